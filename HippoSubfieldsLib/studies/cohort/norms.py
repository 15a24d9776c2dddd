"""A site's own norms, from a batch of its controls."""

from collections.abc import Sequence
from pathlib import Path

from ...core.errors import InputError, about
from ...core.events import Notify, warning
from ...core.files import replacing, write_json
from ...results.measures.norms import fit_norms
from ...results.records.run import RunRecord
from .index import Member, read_cohort
from .table import current_record, list_cases


def build_norms(root: Path, output: Path, *, name: str | None, overwrite: bool, notify: Notify) -> None:
    """Fit norms to a batch of controls, and write them."""
    if output.is_dir() or (output.exists() and not overwrite):
        raise InputError(f"{output}: it exists already. Choose another file, or add --overwrite.")
    controls = usable_people(root, read_cohort(root).members, notify)
    with about(root):
        norms = fit_norms([record for _, record in controls], name or output.stem)
    with replacing(output) as path:
        write_json(path, norms)
    notify(f"The norms are in {output}. {norms['caveat']}")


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
