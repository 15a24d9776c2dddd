"""A site's own norms, from a batch of its controls."""

from collections.abc import Sequence
from pathlib import Path

from ...core.errors import InputError, about
from ...core.events import Notify, warning
from ...core.files import replacing, write_json
from ...results.measures.norms import fit_norms
from .index import Member, read_cohort
from .people import cells_of, count_people, level_of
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
        counted = count_people(list_cases(root), _with_cell(members, controls) if controls else members)
        for remark in counted.remarks:
            notify(warning(remark))
        by_id = {member.id: member for member in members}
        records = [current_record(root, by_id[case.id], None)[0] for case in counted.cases]
        norms = fit_norms(list(filter(None, records)), name or output.stem)
    with replacing(output) as path:
        write_json(path, norms)
    notify(f"The norms are in {output}. {norms['caveat']}")


def _with_cell(members: Sequence[Member], condition: str) -> list[Member]:
    column, equals, wanted = (part.strip() for part in condition.partition("="))
    if not (column and equals):
        raise InputError(f"--controls is {condition!r}. Give a column and its value, as in group=healthy.")
    cells = cells_of(members, column)
    chosen = [member for member in members if level_of(cells[member.id]) == level_of(wanted)]
    if not chosen:
        raise InputError(f"no row has {wanted!r} as its {column}. There are {', '.join(sorted(set(cells.values())))}.")
    return chosen
