"""The cohort's table and index page, and what they say of each case.

Each case's row is remembered beside them, with the sizes and times of the files that it was made from. Renewing the
table then reads only the cases that have changed.
"""

import itertools
import json
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...core.errors import InputError
from ...core.events import Notify, silent, warning
from ...core.files import as_text, fingerprint, replacing, table_writer
from ...core.images.similarity import turned_signature
from ...core.locks import locked
from ...results.measures.measuring import measured
from ...results.measures.norms import OTHER_NETWORK, norms_of
from ...results.measures.volumes import measure_volumes, whole_volumes
from ...results.records.files import EDITABLE, LABELS, NEIGHBOURS, REPORT
from ...results.records.rows import VOLUME
from ...results.records.run import RECORD, RunRecord
from ...results.report.pages import write_html
from ...results.result import NormsFile
from ...results.store.reading import EditError, read_label_file
from ...version import __version__
from .index import COHORT, Cohort, Member, read_case_result, read_cohort, whole_record, without_paths

NO_RESULT_VERDICT = "no result"
STALE = "Its scan or the settings have changed since it was checked. The checked labels were kept."
EDITED = "Its labels were changed by another program. The numbers here follow them; `measure` renews its report."
NO_SCAN = "Its scan cannot be read, so it has only its volumes."
TABLE = "cohort.csv"
INDEX_PAGE = "index.html"
REMEMBERED = ".table-rows.json"
WORST_FIRST = (NO_RESULT_VERDICT, "fail", "review", "pass")
# What must be the same for all cases: the field of `Summary`, its name, and what a mixture means.
ALIKE = (
    ("protocol", "protocol", "Volumes of different protocols cannot be compared."),
    ("network", "network", "Their volumes differ by some percent. `batch --renew` redoes the unchecked cases."),
    (
        "neighbours_network",
        "neighbours' network",
        "Their neighbours' volumes differ. `batch` redoes the unchecked cases.",
    ),
    ("icv_method", "ICV method", "Their intracranial volumes may differ by a tenth, and so may corrected volumes."),
)
# The columns that release 0.1 had come first, in their order. The volumes and the other numbers stand between these.
FIRST = ("id", "verdict", "checked")
MIDDLE = ("icv_ml", "remarks", "protocol", "age", "sex")
LAST = ("network", "norms", "icv_method", "reader", "comment")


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


def renew_table(root: Path, notify: Notify = silent) -> list[Summary]:
    """Write the table and the index from what lies in the folder now, and return the cases."""
    with locked(root / COHORT, notify):
        cohort = read_cohort(root)
        plain = _summaries(root, cohort)
        cases = _worst_first(plain, notify)
        _write_table(root / TABLE, sorted(cases, key=lambda case: case.id), cohort)
        with replacing(root / INDEX_PAGE) as path:
            write_html("cohort.html", path, cases=cases, counts=Counter(case.verdict for case in cases))
        _remember(plain, root / REMEMBERED)
    return cases


def list_cases(root: Path, notify: Notify = silent) -> list[Summary]:
    """List the cases as the table would, and write nothing. The worst come first, and those that were checked last."""
    return _worst_first(_summaries(root, read_cohort(root)), notify)


def _summaries(root: Path, cohort: Cohort) -> list[Summary]:
    known = {case.stamp: case for case in _recall(root / REMEMBERED)}
    settings = fingerprint([__version__, repr(norms_of(cohort.settings.norms))])
    cases = []
    for member in cohort.members:
        if member.listed:
            stamp = fingerprint([settings, vars(member), *_file_stamps(root, member)])
            cases.append(known.get(stamp) or replace(summarise(root, member, cohort.settings.norms), stamp=stamp))
    return cases


def _file_stamps(root: Path, member: Member) -> Iterator[tuple[int, ...]]:
    for name in (RECORD, *EDITABLE):
        with suppress(OSError):
            found = os.stat(f"{root}/{member.file(name)}")
            yield found.st_size, found.st_mtime_ns, found.st_ctime_ns


def _worst_first(cases: Sequence[Summary], notify: Notify) -> list[Summary]:
    """Add the remarks that depend on the other cases, and sort."""
    remarks: dict[str, list[str]] = {case.id: [] for case in cases}
    for name, what, consequence in ALIKE:
        kinds = sorted({getattr(case, name) for case in cases} - {""})
        if len(kinds) > 1:
            notify(warning(f"the cohort mixes the {what}s {' and '.join(kinds)}. {consequence}"))
            for case in cases:
                if own := getattr(case, name):
                    remarks[case.id].append(f"The cohort mixes {what}s, and this case's is {own}. {consequence}")
    originals: dict[str, str] = {}
    copies = []
    for case in cases:
        if case.scan_key and (original := originals.setdefault(case.scan_key, case.id)) != case.id:
            remarks[case.id].append(f"Its scan is a copy of that of {original}.")
            copies.append(case.id)
    if copies:
        notify(warning(f"each of these has the same scan as another case: {', '.join(copies)}."))
    cases = [replace(case, remarks=(*own, *case.remarks)) if (own := remarks[case.id]) else case for case in cases]
    return sorted(cases, key=lambda case: (bool(case.checked), WORST_FIRST.index(case.verdict), -case.doubt))


def _write_table(path: Path, cases: Sequence[Summary], cohort: Cohort) -> None:
    layouts = dict.fromkeys(case.columns for case in cases)
    volumes, others = (tuple(dict.fromkeys(name for own in layouts for name in own[group])) for group in (0, 1))
    carried = {member.id: member.columns for member in cohort.members if member.listed}
    extra = list(dict.fromkeys(name for case in cases for name in carried[case.id]))
    renamed = [f"table_{name}" if name in (*FIRST, *MIDDLE, *LAST) else name for name in extra]
    with replacing(path) as new, table_writer(new) as writer:
        writer.writerow(map(as_text, (*FIRST, *volumes, *MIDDLE, *others, *LAST, *renamed)))
        for case in cases:
            numbers = case.numbers.split(",") if case.numbers else []
            if case.columns != (volumes, others):
                by_name = dict(zip(itertools.chain(*case.columns), numbers, strict=True))
                numbers = list(map(by_name.get, (*volumes, *others), itertools.repeat("")))
            cells = vars(case) | {"remarks": " ".join(case.remarks)}
            first, middle, last = ([as_text(cells[name]) for name in names] for names in (FIRST, MIDDLE, LAST))
            own = [as_text(carried[case.id].get(name)) for name in extra]
            writer.writerow([*first, *numbers[: len(volumes)], *middle, *numbers[len(volumes) :], *last, *own])


def _remember(cases: Sequence[Summary], path: Path) -> None:
    layouts: dict[object, int] = {}
    rows = [vars(case) | {"columns": layouts.setdefault(case.columns, len(layouts))} for case in cases]
    with replacing(path) as new:
        new.write_text(json.dumps({"layouts": list(layouts), "rows": rows}))


def _recall(path: Path) -> list[Summary]:
    try:
        stored = json.loads(path.read_text())
        layouts = [tuple(map(tuple, layout)) for layout in stored["layouts"]]
        return [Summary(**row | {"columns": layouts[row["columns"]]}) for row in stored["rows"]]
    except (OSError, ValueError, LookupError, TypeError):
        return []
