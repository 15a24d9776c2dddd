"""Bringing a stored result up to date with its labels, and with it the follow-up or cohort that it is part of."""

import shutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from ..core.errors import InputError
from ..core.events import Notify, warning
from ..core.files import earlier_name
from ..core.options import DicomChoice
from ..formats.scan_files import read_scan
from ..results.content import Content
from ..results.measures.norms import Norms, norms_or_usual
from ..results.records.run_file import RECORD, read_record
from ..results.store.output import NOT_FROM_LABELS, holds_result, result_folder
from ..results.store.saving import write_result
from ..results.store.stored import ResultFolder, StoredResult, read_as_before, read_stored
from ..results.store.template_files import IN_TEMPLATE
from ..studies.cohort.index import read_cohort
from ..studies.cohort.store import CohortCase, find_case
from ..studies.cohort.summary import write_summary
from ..studies.follow_up import files
from ..studies.follow_up.change import years_from_first
from .wanted import Wanted


@dataclass(frozen=True)
class Revision:
    wanted: Wanted
    notify: Notify
    relabel: Callable[[Content], Content] = lambda content: content
    second: Path | None = None
    choice: DicomChoice = field(default_factory=DicomChoice)  # what it leaves open is as it was in the run


def revise(result: Path, scan: Path, revision: Revision) -> Content:
    """`result` is a result folder, a follow-up's `scan-N`, or a cohort's case."""
    case = None if holds_result(result) else find_case(result, scan)
    if case is not None:
        return _revise_case(case, scan, revision)
    parent = result.resolve().parent
    if files.is_follow_up(parent) and result.resolve().name in files.scan_names(parent):
        return revise_follow_up(parent, {result.resolve().name: scan}, revision)
    return _rewrite(ResultFolder(result), scan, revision)


def revise_follow_up(
    folder: Path, scans: dict[str, Path], revision: Revision, dates: Sequence[date | str] | None = None
) -> Content:
    """`scans` are by the name of their folder. They and the table of changes are replaced as one."""
    names = files.scan_names(folder)
    record = files.read_follow_up(folder)
    if dates:
        record["years"] = years_from_first(dates, len(names))
    with result_folder(folder, overwrite=True, contents=(*files.OWN_FILES, *scans)) as scratch:
        for name, scan in scans.items():
            wanted = revision.wanted
            if len(scans) > 1:
                wanted = wanted.at_scan(names.index(name), record.get("years"), dates)
            shutil.copytree(folder / name, scratch / name)
            content = _rewrite(ResultFolder(folder / name), scan, replace(revision, wanted=wanted), scratch / name)
        homes = [(scratch if name in scans else folder) / name for name in names]
        runs = [read_record(home / RECORD) for home in homes]
        files.write_follow_up(files.following(record, runs), scratch, homes)
    return content


def _revise_case(case: CohortCase, scan: Path, revision: Revision) -> Content:
    site_norms = Norms.if_any(read_cohort(case.root).settings.get("norms"))
    wanted = revision.wanted
    wanted = replace(
        wanted, person=wanted.person.filled_from(case.member.person()[0]), norms=wanted.norms or site_norms
    )
    second = revision.second or (Path(case.member.second) if case.member.second else None)
    content = _rewrite(case, scan, replace(revision, wanted=wanted, second=second))
    write_summary(case.root)
    return content


def _rewrite(stored: StoredResult, scan: Path, revision: Revision, copy: Path | None = None) -> Content:
    """With `copy`, that copy of its folder is rewritten in its place."""
    notify = revision.notify
    wanted = revision.wanted
    record = read_record(stored.path(RECORD))
    source = read_as_before(scan, record, revision.choice)
    second = source.companion if revision.second is None else read_scan(revision.second)
    found, edits = read_stored(stored.path, record, source.image, second.image if second else None, notify)
    if second is None and record.scan_used(second=True):
        notify(warning("the second scan was not given, so its signal is left out."))
    if wanted.norms is None and record.norms not in (None, norms_or_usual(None).name):
        notify(warning("the result was compared with other norms before. Give them again with --norms."))

    content = wanted.applied(revision.relabel(found), source, notify)
    to_keep = [edits.overruled] if edits.overruled else []
    if _loses_strokes(found, content):
        to_keep.append(edits.file.path)
    with (stored if copy is None else ResultFolder(copy)).rewritten() as scratch:
        in_template = wanted.template_space or stored.path(IN_TEMPLATE).exists()
        write_result(content, source, scratch, notify, template_space=in_template)
        kept = {path: shutil.copyfile(path, scratch / earlier_name(path)).name for path in to_keep}
    if edits.overruled:
        notify(warning(f"both label files were edited. The later one counts, which is {edits.file.path.name}."))
    for path, name in kept.items():
        notify(f"What {path.name} held is kept as {name}.")
    if isinstance(stored, ResultFolder) and content.measured_record.volumes != record.volumes:
        stale = [name for name in NOT_FROM_LABELS if stored.path(name).exists()]
        if stale:
            notify(warning(f"{' and '.join(stale)} still show the labels as they were before."))
    return content


def _loses_strokes(before: Content, after: Content) -> bool:
    if before.corrections is None:
        return False
    painted = before.corrections.painted
    return bool((before.labels.array[painted] != after.labels.array[painted]).any())


def scans_by_name(folder: Path, paths: Sequence[Path]) -> dict[str, Path]:
    names = files.scan_names(folder)
    if len(paths) != len(names):
        raise InputError(f"{folder}: this follow-up has {len(names)} scans. Give them all, in their order.")
    return dict(zip(names, paths, strict=True))
