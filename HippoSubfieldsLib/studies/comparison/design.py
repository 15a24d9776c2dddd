"""Who is compared with whom, and what is allowed for: from the user's table to the columns of a linear model."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.person import Person
from ..cohort.index import Member
from ..cohort.people import Counted, cells_of, count_people, level_of, number_in
from ..cohort.summary import Summary
from .group_table import with_table

CONTROL_NAMES = ("control", "controls", "healthy", "hc", "cn", "nc", "ctrl", "con", "normal", "0", "no", "false")
LEAST_IN_GROUP = 3
LEAST_FREEDOM = 3  # people, beyond one for each column of the model
IN_BOTH = "these are of a person who is in both groups, and are left out"


@dataclass(frozen=True)
class Question:
    """What the user asks. Each name is that of a column."""

    group: str
    adjust: Sequence[str] = ()
    site: str | None = None
    levels: Sequence[str] = ()  # the two groups, with the reference first
    table: Path | None = None  # with more columns


@dataclass(frozen=True, eq=False)
class Design:
    people: Counted
    names: tuple[str, str]  # of the reference, and of the group that is compared with it
    in_group: np.ndarray  # for each person, whether they are in the second
    covariates: Mapping[str, np.ndarray]  # numbers, or the names of levels
    site: str | None = None  # which of them that is

    def nuisance(self) -> np.ndarray:
        """Give the model's columns beside the group: a constant, each number, and a 0 or 1 for each level."""
        columns = [np.ones((len(self.in_group), 1))]
        for values in self.covariates.values():
            if values.dtype.kind != "f":
                columns.append(values[:, None] == np.unique(values))
            elif len(values):
                columns.append(((values - values.mean()) / (values.std() or 1))[:, None])
        return np.hstack(columns)


def basis_of(columns: np.ndarray) -> np.ndarray:
    """Find orthonormal columns that span the same space, so that none repeats another."""
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 1e-8 * sizes[0]]


def residuals(values: np.ndarray, basis: np.ndarray) -> np.ndarray:
    return values - basis @ (basis.T @ values)


def obstacle(in_group: np.ndarray, nuisance: np.ndarray) -> str:
    """Say why these people can give no estimate, or return nothing."""
    smaller = min(in_group.sum(), (~in_group).sum())
    if smaller < LEAST_IN_GROUP:
        return f"there are too few people: one group has {smaller}, and each needs {LEAST_IN_GROUP}"
    basis = basis_of(nuisance)
    needed = basis.shape[1] + 1 + LEAST_FREEDOM
    if len(in_group) < needed:
        return f"there are too few people for the model: it has {len(in_group)}, and needs {needed}. Adjust for less"
    if np.abs(residuals(in_group.astype(float), basis)).max() < 1e-6:
        return "what is adjusted for tells the groups apart by itself, so nothing is left to compare. Adjust for less"
    return ""


def make_design(question: Question, members: Sequence[Member], worst_first: Sequence[Summary]) -> Design:
    cases = {case.id: case for case in worst_first}
    if question.table:
        members = with_table(members, question.table)
        for member in members:
            person = member.person()[0].filled_from(Person(cases[member.id].age, cases[member.id].sex))
            cases[member.id] = replace(cases[member.id], age=person.age, sex=person.sex)
    cells = _cells(question.group, members, cases)
    groups = {id: level_of(cell) for id, cell in cells.items()}
    levels = _two_levels(question, groups)
    names = dict.fromkeys(name.strip().casefold() for name in (*question.adjust, question.site or "") if name.strip())
    columns = {name: _cells(name, members, cases) for name in names}
    left_out = {f"these have no {question.group}, and are left out": [id for id, own in groups.items() if not own]}
    members = [member for member in members if groups[member.id] in levels]
    left_out[IN_BOTH] = _in_both_groups(members, groups)
    for name, own in columns.items():
        lacking = [member.id for member in members if not level_of(own[member.id]) and cases[member.id].is_usable]
        left_out[f"these have no {name}, and are left out"] = lacking
    gone = {id for ids in left_out.values() for id in ids}
    counted = count_people([cases[case.id] for case in worst_first], [own for own in members if own.id not in gone])
    people = Counted(sorted(counted.cases, key=lambda case: case.id), counted.left_out | left_out)
    ids = [case.id for case in people.cases]
    site = question.site and question.site.strip().casefold()
    reference, other = (_usual_spelling(level, cells) for level in levels)
    return Design(
        people,
        (reference, other),
        np.array([groups[id] == levels[1] for id in ids], dtype=bool),
        {name: _values(name, [own[id] for id in ids], is_site=name == site) for name, own in columns.items()},
        site,
    )


def _cells(column: str, members: Sequence[Member], cases: Mapping[str, Summary]) -> Mapping[str, str]:
    """Age, sex and head size are the cases' own, since they may come from the scans."""
    field = {"age": "age", "sex": "sex", "icv": "icv_ml", "icv_ml": "icv_ml"}.get(column.strip().casefold())
    values = {member.id: getattr(cases[member.id], field) for member in members} if field else {}
    if all(value is None for value in values.values()):
        return cells_of(members, column)
    return {id: "" if value is None else str(value) for id, value in values.items()}


def _two_levels(question: Question, groups: Mapping[str, str]) -> list[str]:
    found = sorted(set(groups.values()) - {""})
    present = ", ".join(found[:12]) or "nothing"
    if question.levels:
        wanted = list(dict.fromkeys(map(level_of, question.levels)))
        if len(wanted) != 2 or not set(wanted) <= set(found):
            raise InputError(f"--levels must name two different groups. The column {question.group!r} has {present}.")
        return wanted
    if len(found) < 2:
        raise InputError(f"the column {question.group!r} has a single group ({present}), and a comparison needs two.")
    if len(found) > 2:
        raise InputError(
            f"the column {question.group!r} has {len(found)} groups ({present}). Choose two with --levels, such as "
            f"--levels {found[0]},{found[1]}"
        )
    return sorted(found, key=lambda level: level not in CONTROL_NAMES)


def _usual_spelling(level: str, cells: Mapping[str, str]) -> str:
    spellings = Counter(" ".join(cell.split()) for cell in cells.values() if level_of(cell) == level)
    return level if number_in(level) is not None else spellings.most_common(1)[0][0]


def _in_both_groups(members: Sequence[Member], groups: Mapping[str, str]) -> list[str]:
    of_person = defaultdict(set)
    for member in members:
        of_person[member.who].add(groups[member.id])
    return [member.id for member in members if len(of_person[member.who]) > 1]


def _values(name: str, cells: Sequence[str], *, is_site: bool) -> np.ndarray:
    """Take a column as numbers if it holds numbers, and otherwise as levels. Sites are levels, even if numbered."""
    others = [cell for cell in cells if number_in(cell) is None]
    if is_site or len(others) > len(cells) / 2:
        return np.array(list(map(level_of, cells)), dtype=str)
    if others:
        raise InputError(f"the column {name!r} holds numbers, but also {others[0]!r}. Correct or empty that cell.")
    return np.array(list(map(number_in, cells)), dtype=float)
