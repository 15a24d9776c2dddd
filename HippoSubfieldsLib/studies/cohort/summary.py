"""What a cohort's tables say of one case."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

from ...core.errors import InputError
from ...core.images.similarity import turned_signature
from ...core.sides import SIDES
from ...results.measures.catalogue import is_dependable
from ...results.measures.measuring import measured
from ...results.measures.norms import OTHER_NETWORK, norms_of
from ...results.measures.volumes import measure_volumes, whole_volumes
from ...results.records.files import LABELS, NEIGHBOURS, REPORT, UNFOLDED, unfolded_name
from ...results.records.rows import VOLUME
from ...results.records.run import RunRecord
from ...results.result import NormsFile
from ...results.store.reading import EditError, read_label_file
from .index import Member, read_case_result, whole_record, without_paths

NO_RESULT_VERDICT = "no result"
STALE = "Its scan or the settings have changed since it was checked. The checked labels were kept."
EDITED = "Its labels were changed by another program. The numbers here follow them; `measure` renews its report."
NO_SCAN = "Its scan cannot be read, so it has only its volumes."


CUT, UNDEPENDABLE = "cut by the scan's edge", "not dependable on this kind of scan"


class Column(NamedTuple):
    """What one of a case's numbers is."""

    name: str
    side: str
    measure: str
    part: str = "value"  # or z, or percentile
    caveat: str = ""

    @property
    def title(self) -> str:
        words = (self.name, self.side, "mm3" if self.measure == VOLUME else self.measure)
        return "_".join(filter(None, (*words, self.part.replace("value", ""))))


@dataclass(frozen=True, eq=False)
class Layout:
    """The columns of a case's numbers. Cases with the same columns share one, so that thousands stay quick."""

    volumes: tuple[Column, ...] = ()  # of its labels
    others: tuple[Column, ...] = ()

    @staticmethod
    @cache
    def of(volumes: tuple[Column, ...] = (), others: tuple[Column, ...] = ()) -> "Layout":
        return Layout(volumes, others)

    @property
    def columns(self) -> tuple[Column, ...]:
        return (*self.volumes, *self.others)

    @cached_property
    def titles(self) -> tuple[str, ...]:
        return tuple(column.title for column in self.columns)


@dataclass(frozen=True)
class Summary:
    """One row of the cohort's table. It is plain text and numbers, so that thousands can be stored and read quickly."""

    id: str
    remarks: Sequence[str]
    verdict: str = NO_RESULT_VERDICT
    report: str = ""  # its path from the cohort's folder
    checked: str = ""
    reader: str = ""
    comment: str = ""
    doubt: float = 0.0
    whole_mm3: dict[str, float] = field(default_factory=dict)  # by side, where it may be shown
    age: float | None = None
    sex: str | None = None
    icv_ml: float | None = None
    protocol: str = ""
    network: str = ""
    neighbours_network: str = ""
    icv_method: str = ""
    norms: str = ""
    scan_key: str = ""  # the same for copies of one scan
    layout: Layout = field(default_factory=Layout.of)
    numbers: str = ""  # of the layout's columns, with commas between them
    is_usable: bool = False  # whether it may count in a study
    contrast: str = ""  # of the scans that were labelled
    scan_kind: str = ""
    voxel_mm: Sequence[float] = ()  # sorted
    method: Mapping[str, str] = field(default_factory=dict)  # the release, the atlas and the options
    unfolded: Sequence[str] = ()  # the sides whose maps are of its present labels
    stamp: str = ""  # of the files and settings that all this was made from


def current_record(root: Path, member: Member, norms: NormsFile | None) -> tuple[RunRecord | None, list[str]]:
    """Return a case's record with the numbers of its labels as they now are, or None; and remarks on it."""
    store = member.store(root)
    try:
        record = None if member.problem else whole_record(store)
        if record is None:
            return None, [member.problem or "It has not been run yet."]
        person, remarks = member.person()
        record = replace(record, person=person.filled_from(record.person))
        if member.stale:
            remarks.append(STALE)
        if edited := store.edited_files(record):
            record = _measured_again(root, member, record, edited)
            remarks += [EDITED] if record.measures else [EDITED, NO_SCAN]
    except InputError as error:
        return None, [without_paths(str(error), member)]
    compared_with = norms_of(norms)
    if compared_with.are_of_another_network(record):
        remarks.append(OTHER_NETWORK)
    record = replace(record, measures=tuple(compared_with.compare(record.measures, record)), norms=compared_with.name)
    return record, [*record.quality.reasons, *record.quality.notes, *remarks]


def summarise(root: Path, member: Member, norms: NormsFile | None) -> Summary:
    record, remarks = current_record(root, member, norms)
    if record is None:
        return Summary(member.id, remarks)
    volumes = {_column(record, volume.name, volume.side, VOLUME): volume.volume_mm3 for volume in record.volumes}
    others: dict[Column, float | None] = {}
    for row in record.measures:
        column = _column(record, *row.key)
        if column not in volumes and row.measure != "volume_ml":
            others[column] = row.value
        if row.z is not None:
            others |= {column._replace(part="z"): row.z, column._replace(part="percentile"): row.percentile}
    maps = root / member.file(UNFOLDED)
    wholes = whole_volumes(record.volumes, record.legend) if record.is_reportable else ()
    used = record.scan_used()
    return Summary(
        member.id,
        remarks,
        record.quality.verdict,
        report=member.file(REPORT),
        checked=record.review.checked,
        reader=record.review.reader,
        comment=record.review.comment,
        doubt=max(side.doubt for side in record.sides.values()),
        whole_mm3={whole.side: whole.volume_mm3 for whole in wholes},
        age=record.person.age,
        sex=record.person.sex,
        icv_ml=record.intracranial_volume_ml,
        protocol=record.protocol,
        network=record.network_id or "",
        neighbours_network=record.neighbours.network_id if record.neighbours else "",
        icv_method=record.icv_method,
        norms=record.norms or "" if any(row.z is not None for row in record.measures) else "",
        scan_key=turned_signature(used.signature) if used and used.signature else "",
        layout=Layout.of(tuple(volumes), tuple(others)),
        numbers=",".join(map(str, (*volumes.values(), *others.values()))),
        is_usable=bool(record.measures) and record.quality.verdict != "fail" and record.is_reportable,
        contrast=" with ".join(used.weighting for used in record.all_scans[: len(record.scans)]),
        scan_kind=record.scan_kind.value,
        voxel_mm=sorted(record.all_scans[0].spacing_mm),
        method=_method(record),
        unfolded=[] if EDITED in remarks else [s for s in SIDES if (maps / unfolded_name(s, "thickness")).is_file()],
    )


def _column(record: RunRecord, name: str, side: str, measure: str) -> Column:
    is_signal = "signal" in measure  # which a part of a structure gives as well as the whole
    if side and not is_signal and (record.on_t1 if measure.startswith("t1_") else record).is_cut(name, side):
        return Column(name, side, measure, caveat=CUT)
    return Column(name, side, measure, caveat="" if is_dependable(record, name, measure) else UNDEPENDABLE)


def _method(record: RunRecord) -> dict[str, str]:
    options = record.options
    return {
        "release": record.versions.get("hipposubfields", ""),
        "atlas": record.atlas.name,
        "start": options.start,
        "fusion": options.fusion_method,
        "contour": options.contour_method,
    }


def _measured_again(root: Path, member: Member, record: RunRecord, edited: Sequence[Path]) -> RunRecord:
    """Measure a case whose labels were edited. Without its scan, it still has the volumes of its label file."""
    try:
        return measured(read_case_result(root, member, record)).run
    except EditError:
        raise
    except (InputError, OSError):
        store = member.store(root)
        paths = [path for path in edited if path not in store.versions_of(NEIGHBOURS, record)] or [store.path(LABELS)]
        file = read_label_file(max(paths, key=lambda path: path.stat().st_mtime), record.legend)
        volumes = measure_volumes(file.labels, (*record.legend, *file.added))
        return replace(record, volumes=volumes, measures=(), review=replace(record.review.after_edit(), corrected=True))
