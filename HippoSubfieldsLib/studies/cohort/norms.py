"""A site's own norms, from a batch of its controls."""

from pathlib import Path

from ...core.errors import InputError, about
from ...core.events import Notify, warning
from ...core.files import replacing, write_json
from ...results.measures.norm_fitting import fit_norms
from .store import REJECTED
from .summary import summarise


def build_norms(root: Path, output: Path, *, name: str | None, overwrite: bool, notify: Notify) -> None:
    """A control whose verdict is fail, or that a reader has rejected, is left out."""
    if output.is_dir() or (output.exists() and not overwrite):
        raise InputError(f"{output}: it exists already. Choose another file, or add --overwrite.")
    cases = summarise(root)
    usable = [
        case
        for case in cases
        if case.record and case.record.measures and case.verdict != "fail" and case.checked != REJECTED
    ]
    left_out = [case.member.id for case in cases if case not in usable]
    if left_out:
        notify(warning(f"these have no usable result, and are left out: {', '.join(left_out)}."))
    one_each = {case.member.who: case for case in usable}  # the best of each person's, which comes last
    if len(one_each) < len(usable):
        notify(f"There are {len(usable)} scans of {len(one_each)} people. One scan of each person counts.")
    usable = list(one_each.values())
    doubtful = [case.member.id for case in usable if case.verdict == "review" and not case.checked]
    if doubtful:
        notify(warning(f"these are counted, though nobody has reviewed them yet: {', '.join(doubtful)}."))
    with about(root):
        norms = fit_norms([case.record for case in usable if case.record], name or output.stem)
    with replacing(output) as path:
        write_json(path, norms)
    notify(f"The norms are in {output}. {norms['caveat']}")
