"""Measuring stored results again, and what a caller can ask to have measured."""

import os
import shutil
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date
from pathlib import Path

from ..base.errors import InputError, about
from ..base.notices import Notify, silent, warning
from ..base.person import Person
from ..formats.markups import read_points
from ..formats.scan_files import ScanFile, read_scan
from ..measures.change import after_corrections, changes_from_first, structure_volumes, years_from_first
from ..measures.norms import Norms, norms_or_usual, read_norms
from ..records.rows import Measure
from ..records.run import UserPoint
from ..records.run_file import RECORD, read_record
from ..results import follow_up_files
from ..results.content import Content
from ..results.output import CONTENTS, NOT_FROM_LABELS, result_folder
from ..results.saving import write_result
from ..results.stored import corrected_labels, stored_content
from ..results.template_files import LABELS
from .conventions import NormsLike, PathLike


@dataclass(frozen=True)
class Wanted:
    person: Person
    age_from_dicom: bool = False
    norms: Norms | None = None
    points: tuple[UserPoint, ...] | None = None

    @staticmethod
    def of(
        age: float | None, sex: str | None, age_from_dicom: bool, norms: NormsLike | None, points: PathLike | None
    ) -> "Wanted":
        """Checked, before any long work."""
        own = norms if norms is None or isinstance(norms, dict) else read_norms(Path(norms))
        places = None if points is None else tuple(read_points(Path(points)))
        return Wanted(Person.of(age, sex), age_from_dicom, Norms.if_any(own), places)

    def applied(self, content: Content, source: ScanFile, notify: Notify) -> Content:
        """What is not asked for stays as the record has it."""
        person = self.person
        if self.age_from_dicom:
            person = person.filled_from(source.person())
            if person.age is None:
                notify(warning("the scan has no DICOM header that gives an age."))
        record = content.record
        record = replace(record, person=person.filled_from(record.person), points=self.points or record.points)
        return replace(content, record=record, norms=self.norms)


def measure(
    result: PathLike,
    scans: PathLike | Sequence[PathLike],
    *,
    second: PathLike | None = None,
    series: int | None = None,
    age: float | None = None,
    sex: str | None = None,
    age_from_dicom: bool = False,
    norms: NormsLike | None = None,
    points: PathLike | None = None,
    dates: Sequence[date | str] | None = None,
    template_space: bool = False,
    notify: Notify = silent,
) -> tuple[Measure, ...]:
    """Bring a result or follow-up folder up to date with its corrected labels. Returns the last scan's measures."""
    folder, wanted = Path(result), Wanted.of(age, sex, age_from_dicom, norms, points)
    paths = [Path(each) for each in ([scans] if isinstance(scans, str | os.PathLike) else scans)]
    if follow_up_files.is_follow_up(folder):
        return _measure_follow_up(folder, paths, wanted, dates, notify)
    if len(paths) != 1 or dates:
        raise InputError(f"{folder}: it is no follow-up. Give one scan, and no dates.")
    source = read_scan(paths[0], series=series)
    other = source.companion if second is None else read_scan(Path(second))
    return _rewrite(folder, folder, source, other, wanted, template_space, notify).measured.rows


def _rewrite(
    folder: Path,
    target: Path,
    source: ScanFile,
    second: ScanFile | None,
    wanted: Wanted,
    template: bool,
    notify: Notify,
) -> Content:
    record = read_record(folder / RECORD)
    labels, edited = corrected_labels(folder, record, source.image)
    if edited:
        record = replace(record, corrected=True, accepted=False)
    with about(folder):
        content = stored_content(folder.joinpath, record, source.image, labels)
    if stray := set(labels.array[labels.array != 0].tolist()) - {each.value for each in content.record.legend}:
        raise InputError(
            f"{folder}: its labels hold values that it does not list ({min(stray)}). Relabel those voxels."
        )
    if second is None and any(used.is_second for used in record.scans):
        notify(warning("the second scan was not given, so its signal is left out."))
    if wanted.norms is None and record.norms not in (None, norms_or_usual(None).name):
        notify(warning("the result was compared with other norms before. Give them again with --norms."))
    content = wanted.applied(replace(content, second=second.image if second else None), source, notify)
    with result_folder(target, overwrite=True, contents=[e for e in CONTENTS if e not in NOT_FROM_LABELS]) as scratch:
        write_result(content, source, scratch, notify, template_space=template or (folder / LABELS).exists())
    if edited and (stale := [name for name in NOT_FROM_LABELS if (folder / name).exists()]):
        notify(warning(f"{' and '.join(stale)} still show the labels as they were before."))
    return content


def _measure_follow_up(
    folder: Path, paths: list[Path], wanted: Wanted, dates: Sequence[date | str] | None, notify: Notify
) -> tuple[Measure, ...]:
    record = follow_up_files.read_follow_up(folder)
    names = [f"scan-{number}" for number in sorted({each["scan"] for each in record["changes"]})]
    if len(paths) != len(names):
        raise InputError(f"{folder}: this follow-up has {len(names)} scans. Give them all, in their order.")
    years, volumes = years_from_first(dates, len(names)) if dates else record.get("years"), []
    with result_folder(folder, overwrite=True, contents=(*follow_up_files.OWN_FILES, *names)) as scratch:
        for number, (name, path) in enumerate(zip(names, paths, strict=True)):
            before, own = read_record(folder / name / RECORD), later_by(wanted, years, number)
            shutil.copytree(folder / name, scratch / name)
            content = _rewrite(folder / name, scratch / name, read_scan(path), None, own, False, notify)
            gained = {
                now.index: (now.volume_mm3 - then.volume_mm3) / (before.scanner_scale or 1)
                for now, then in zip(content.measured_record.volumes, before.volumes, strict=True)
            }
            values = {(each.name, each.side): each.value for each in content.record.legend}
            volumes.append(after_corrections(structure_volumes(record["changes"], number + 1, values), gained))
            record["corrected"] = record.get("corrected", False) or content.record.corrected
        changes = [asdict(each) for each in changes_from_first(volumes, content.record.legend, years)]
        follow_up_files.write_follow_up(record | {"years": years, "changes": changes}, scratch)
    return content.measured.rows


def later_by(wanted: Wanted, years: Sequence[float] | None, number: int) -> Wanted:
    """For a follow-up's scan `number`, from 0. The age is that at the first; without dates, the others have none."""
    age = wanted.person.age
    if age is not None and number:
        age = round(age + years[number], 1) if years else None
    return replace(wanted, person=replace(wanted.person, age=age))
