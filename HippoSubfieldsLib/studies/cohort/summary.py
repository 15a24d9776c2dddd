"""What a cohort's tables say of one case."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...core.errors import InputError
from ...core.images.similarity import turned_signature
from ...results.measures.measuring import measured
from ...results.measures.norms import OTHER_NETWORK, norms_of
from ...results.measures.volumes import measure_volumes, whole_volumes
from ...results.records.files import LABELS, NEIGHBOURS, REPORT
from ...results.records.rows import VOLUME
from ...results.records.run import RunRecord
from ...results.result import NormsFile
from ...results.store.reading import EditError, read_label_file
from .index import Member, read_case_result, whole_record, without_paths

NO_RESULT_VERDICT = "no result"
STALE = "Its scan or the settings have changed since it was checked. The checked labels were kept."
EDITED = "Its labels were changed by another program. The numbers here follow them; `measure` renews its report."
NO_SCAN = "Its scan cannot be read, so it has only its volumes."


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
    columns: tuple[tuple[str, ...], ...] = ((), ())  # the names of its labels' volumes, and of its other numbers
    numbers: str = ""  # their values, with commas between them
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
    volumes = {column_name(volume.name, volume.side, VOLUME): volume.volume_mm3 for volume in record.volumes}
    others: dict[str, float | None] = {}
    for row in record.measures:
        column = column_name(*row.key)
        if column not in volumes and row.measure != "volume_ml":
            others[column] = row.value
        if row.z is not None:
            others |= {f"{column}_z": row.z, f"{column}_percentile": row.percentile}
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
        columns=(tuple(volumes), tuple(others)),
        numbers=",".join(map(str, (*volumes.values(), *others.values()))),
    )


def column_name(name: str, side: str, measure: str) -> str:
    return "_".join(filter(None, (name, side, "mm3" if measure == VOLUME else measure)))


def _measured_again(root: Path, member: Member, record: RunRecord, edited: Sequence[Path]) -> RunRecord:
    """Measure a case whose labels were edited. Without its scan, it still has the volumes of its label file."""
    try:
        return measured(read_case_result(root, member, record)).run
    except EditError:
        raise
    except (InputError, OSError):
        store = member.store(root)
        paths = [path for path in edited if path != store.path(NEIGHBOURS)] or [store.path(LABELS)]
        file = read_label_file(max(paths, key=lambda path: path.stat().st_mtime), record.legend)
        volumes = measure_volumes(file.labels, (*record.legend, *file.added))
        return replace(record, volumes=volumes, measures=(), review=replace(record.review.after_edit(), corrected=True))
