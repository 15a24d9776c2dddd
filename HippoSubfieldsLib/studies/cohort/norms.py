"""A site's own norms, from a batch of its controls."""

from collections.abc import Sequence
from pathlib import Path

from ...core.errors import InputError, about
from ...core.events import Notify, warning
from ...core.files import replacing, write_json
from ...results.measures.norms import fit_norms
from ...results.records.run import RunRecord
from .index import Member, cells_of, read_cohort
from .summary import current_record
from .table import list_cases


def build_norms(
    root: Path, output: Path, *, name: str | None, overwrite: bool, notify: Notify, controls: str | None = None
) -> None:
    """Fit norms to the controls of a batch, and write them. `controls` says which, as in "group=healthy"."""
    if output.is_dir() or (output.exists() and not overwrite):
        raise InputError(f"{output}: it exists already. Choose another file, or add --overwrite.")
    members = read_cohort(root).members
    with about(root):
        people = usable_people(root, _with_cell(members, controls) if controls else members, notify)
        norms = fit_norms([record for _, record in people], name or output.stem)
    with replacing(output) as path:
        write_json(path, norms)
    notify(f"The norms are in {output}. {norms['caveat']}")


def _with_cell(members: Sequence[Member], condition: str) -> list[Member]:
    column, equals, wanted = (part.strip() for part in condition.partition("="))
    if not (column and equals):
        raise InputError(f"--controls is {condition!r}. Give a column and its value, as in group=healthy.")
    cells = cells_of(members, column)
    chosen = [member for member in members if cells[member.id].casefold() == wanted.casefold()]
    if not chosen:
        raise InputError(f"no row has {wanted!r} as its {column}. There are {', '.join(sorted(set(cells.values())))}.")
    return chosen


def usable_people(root: Path, members: Sequence[Member], notify: Notify) -> list[tuple[Member, RunRecord]]:
    """Choose the best usable scan of each person. One that has failed, was rejected or is a copy is left out."""
    by_id = {member.id: member for member in members}
    people: dict[str, tuple[Member, RunRecord]] = {}
    scans: set[str] = set()
    unusable, repeated, copies, doubtful = [], [], [], []
    for case in reversed([case for case in list_cases(root) if case.id in by_id]):
        member = by_id[case.id]
        record, _ = current_record(root, member, None)
        if record is None or not record.measures or case.verdict == "fail" or not record.is_reportable:
            unusable.append(case.id)
        elif member.who in people:
            repeated.append(case.id)
        elif case.scan_key in scans:
            copies.append(case.id)
        else:
            people[member.who] = member, record
            scans |= {case.scan_key} - {""}
            if case.verdict == "review" and not case.checked:
                doubtful.append(case.id)
    for ids, text in (
        (unusable, "these have no usable result, and are left out"),
        (repeated, "one scan of each person counts, so these are left out"),
        (copies, "these have the same scan as another case, and are left out"),
        (doubtful, "these are counted, though nobody has reviewed them yet"),
    ):
        if ids:
            notify(warning(f"{text}: {', '.join(sorted(ids))}."))
    return list(people.values())
