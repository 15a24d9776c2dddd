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
from dataclasses import replace
from pathlib import Path

from ...core.events import Notify, silent, warning
from ...core.files import as_text, fingerprint, replacing, table_writer
from ...core.locks import locked
from ...results.measures.norms import norms_of
from ...results.records.files import EDITABLE, NEIGHBOURS
from ...results.records.run import RECORD
from ...results.report.pages import write_html
from ...version import __version__
from .index import COHORT, Cohort, Member, read_cohort
from .long_table import DICTIONARY, LONG_TABLE, write_dictionary, write_long_table
from .methods import METHODS, methods_text
from .summary import NO_RESULT_VERDICT, Column, Layout, Summary, summarise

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


def renew_table(root: Path, notify: Notify = silent) -> list[Summary]:
    """Write the table and the index from what lies in the folder now, and return the cases."""
    with locked(root / COHORT, notify):
        cohort = read_cohort(root)
        plain = _summaries(root, cohort)
        cases = _worst_first(plain, notify)
        by_id = sorted(cases, key=lambda case: case.id)
        carried = _write_table(root / TABLE, by_id, cohort)
        write_long_table(root / LONG_TABLE, by_id)
        write_dictionary(root / DICTIONARY, by_id, carried)
        with replacing(root / METHODS) as path:
            path.write_text(methods_text(by_id), encoding="utf-8", errors="replace")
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
    for file in (*map(member.file, (RECORD, *EDITABLE)), member.twin(NEIGHBOURS)):
        with suppress(OSError):
            found = os.stat(f"{root}/{file}")
            yield found.st_size, found.st_mtime_ns, found.st_ctime_ns


def mixtures(cases: Sequence[Summary]) -> Iterator[tuple[str, str, str, str]]:
    """Yield each row of ALIKE in which the cases differ, with the kinds that they have."""
    for name, what, consequence in ALIKE:
        kinds = sorted({getattr(case, name) for case in cases} - {""})
        if len(kinds) > 1:
            yield name, what, consequence, " and ".join(kinds)


def _worst_first(cases: Sequence[Summary], notify: Notify) -> list[Summary]:
    """Add the remarks that depend on the other cases, and sort."""
    remarks: dict[str, list[str]] = {case.id: [] for case in cases}
    for name, what, consequence, kinds in mixtures(cases):
        notify(warning(f"the cohort mixes the {what}s {kinds}. {consequence}"))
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


def _write_table(path: Path, cases: Sequence[Summary], cohort: Cohort) -> list[str]:
    """Write the wide table, and return the titles of the columns that it copies from the user's."""
    layouts = dict.fromkeys(case.layout for case in cases)
    volumes = tuple(dict.fromkeys(column.title for own in layouts for column in own.volumes))
    others = tuple(dict.fromkeys(column.title for own in layouts for column in own.others))
    is_full = {layout: layout.titles == volumes + others for layout in layouts}
    carried = {member.id: member.columns for member in cohort.members if member.listed}
    extra = list(dict.fromkeys(name for case in cases for name in carried[case.id]))
    renamed = [f"table_{name}" if name in (*FIRST, *MIDDLE, *LAST) else name for name in extra]
    with replacing(path) as new, table_writer(new) as writer:
        writer.writerow(map(as_text, (*FIRST, *volumes, *MIDDLE, *others, *LAST, *renamed)))
        for case in cases:
            numbers = case.numbers.split(",") if case.numbers else []
            if not is_full[case.layout]:
                by_name = dict(zip(case.layout.titles, numbers, strict=True))
                numbers = list(map(by_name.get, (*volumes, *others), itertools.repeat("")))
            cells = vars(case) | {"remarks": " ".join(case.remarks)}
            first, middle, last = ([as_text(cells[name]) for name in names] for names in (FIRST, MIDDLE, LAST))
            own = [as_text(carried[case.id].get(name)) for name in extra]
            writer.writerow([*first, *numbers[: len(volumes)], *middle, *numbers[len(volumes) :], *last, *own])
    return renamed


def _remember(cases: Sequence[Summary], path: Path) -> None:
    layouts: dict[Layout, int] = {}
    rows = [vars(case) | {"layout": layouts.setdefault(case.layout, len(layouts))} for case in cases]
    with replacing(path) as new:
        new.write_text(json.dumps({"layouts": [(own.volumes, own.others) for own in layouts], "rows": rows}))


def _recall(path: Path) -> list[Summary]:
    try:
        stored = json.loads(path.read_text())
        layouts = [Layout.of(*(tuple(Column(*own) for own in group) for group in both)) for both in stored["layouts"]]
        return [Summary(**row | {"layout": layouts[row["layout"]]}) for row in stored["rows"]]
    except (OSError, ValueError, LookupError, TypeError):
        return []
