"""A table of groups that is kept apart from the one that listed the scans."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...formats.bids import loose_id
from ...formats.tables import MissingHeaderError, Row, particulars_in, read_rows
from ..cohort.index import Member

ID_COLUMNS = ("id", "participant_id", "subject", "subject_id", "person")


def with_table(members: Sequence[Member], path: Path) -> list[Member]:
    """Add a table's cells to each member whose id, person or file name it has. They count before the cohort's own."""
    column, rows = _keyed_rows(path)
    exact, loose = defaultdict(list), defaultdict(list)
    for row in rows:
        exact[row.cells[column]].append(row)
        loose[loose_id(row.cells[column])].append(row)
    found = {}
    for member in members:
        keys = (member.id, member.who, Path(member.id).name.partition(".")[0])
        candidates = (*(exact[key] for key in keys), *(loose[loose_id(key)] for key in keys))
        if own := next(filter(None, candidates), None):
            if any(row.cells != own[0].cells for row in own):
                raise InputError(f"{own[-1].where}: {own[0].cells[column]!r} has two rows that differ. Remove one.")
            found[member.id] = own[0]
    if not found:
        raise InputError(f"{path}: none of its ids is that of a case, such as {members[0].id!r}. Check the table.")
    return [_with_row(member, found[member.id]) if member.id in found else member for member in members]


def _with_row(member: Member, row: Row) -> Member:
    known = particulars_in(row.cells)
    columns = member.columns | known.columns
    return replace(member, age=known.age or member.age, sex=known.sex or member.sex, columns=columns)


def _keyed_rows(path: Path) -> tuple[str, list[Row]]:
    for column in ID_COLUMNS:
        try:
            return column, read_rows(path, (column,))
        except MissingHeaderError:
            continue
    raise InputError(f"{path}: no line names the columns {' or '.join(ID_COLUMNS)}. Add that header.")
