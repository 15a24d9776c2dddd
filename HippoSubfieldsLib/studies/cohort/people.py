"""Which cases of a cohort count in a study, and what a table says of them."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...core.errors import InputError
from .index import Member
from .summary import Summary

GAPS = ("", "n/a", "na", "nan", "#n/a", "null", "unknown", "missing", "-", ".", "?")
NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,2})?", re.ASCII)
UNUSABLE = "these have no usable result, and are left out"
REPEATED = "one scan of each person counts, so these are left out"
COPIES = "these have the same scan as another case, and are left out"


@dataclass(frozen=True)
class Counted:
    cases: list[Summary]  # one for each person
    left_out: dict[str, list[str]]  # the ids of the others, by the reason

    @property
    def remarks(self) -> list[str]:
        doubtful = [case.id for case in self.cases if case.verdict == "review" and not case.checked]
        groups = self.left_out | {"these are counted, though nobody has reviewed them yet": doubtful}
        return [f"{text}: {', '.join(sorted(ids))}." for text, ids in groups.items() if ids]


def count_people(worst_first: Sequence[Summary], members: Sequence[Member]) -> Counted:
    """Choose the best usable scan of each of the `members`' people. A copy of another's scan is left out."""
    who = {member.id: member.who for member in members}
    people: dict[str, Summary] = {}
    scans: set[str] = set()
    left_out: dict[str, list[str]] = {UNUSABLE: [], REPEATED: [], COPIES: []}
    for case in reversed([case for case in worst_first if case.id in who]):
        if not case.is_usable:
            left_out[UNUSABLE].append(case.id)
        elif who[case.id] in people:
            left_out[REPEATED].append(case.id)
        elif case.scan_key in scans:
            left_out[COPIES].append(case.id)
        else:
            people[who[case.id]] = case
            scans |= {case.scan_key} - {""}
    return Counted(list(people.values()), left_out)


def cells_of(members: Sequence[Member], column: str) -> Mapping[str, str]:
    """Give each member's cell in a column of the table that listed them, by id. Its name may have any case."""
    rows = {
        member.id: {_plain(name): cell for name, cell in member.columns.items()}
        | {"age": member.age, "sex": member.sex}
        for member in members
    }
    names = sorted({name for row in rows.values() for name, cell in row.items() if cell})
    if _plain(column) not in names:
        known = f"It has {', '.join(names)}." if names else "Add it to the manifest, and run the batch again."
        raise InputError(f"its table has no column {column!r}. {known}")
    return {id: row.get(_plain(column), "").strip() for id, row in rows.items()}


def level_of(cell: str) -> str:
    """Give the spellings of one group, such as "AD " and "ad", or "1" and "1.0", one form. A gap becomes empty."""
    number = number_in(cell)
    if number is not None:
        return f"{number:.12g}"
    return "" if _plain(cell) in GAPS else _plain(cell)


def number_in(cell: str) -> float | None:
    """Read a number that has a decimal point or a decimal comma."""
    return float(cell.replace(",", ".")) if NUMBER.fullmatch(cell.strip()) else None


def _plain(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).replace("\u200b", "").casefold().split())
