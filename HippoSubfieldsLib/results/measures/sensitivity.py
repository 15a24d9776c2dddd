"""How much of a loss in one subfield a network finds, by the kind of scan. `benchmarks.slope` measures it."""

import json
from functools import cache
from typing import Any

from ...core.folders import resource_path
from ..records.run import RunRecord
from .scan_kinds import KINDS, kind_of_scan

FILE = "sensitivity.json"


def sensitivity_note(record: RunRecord) -> str:
    """Empty for an atlas that has no subfields."""
    if len({label.name for label in record.legend if label.side and label.role.in_hippocampus}) < 2:
        return ""
    kind = kind_of_scan(record)
    figures = _measured().get(record.network_id, {}).get(kind)
    if figures is None:
        return "It has not been measured how much of a loss in one subfield this atlas and method find."
    least, most = (f"{extreme(figures['slopes'].values()):.0%}" for extreme in (min, max))
    return (
        f"A loss in one subfield reads too small: on {KINDS[kind]}, {least} to {most} of it is found, and a "
        f"neighbouring subfield may seem to lose up to {figures['charged']:.0%} as much."
    )


@cache
def _measured() -> dict[str | None, Any]:
    """By network."""
    return json.loads(resource_path(FILE).read_text(encoding="utf-8"))
