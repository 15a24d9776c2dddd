"""How much of a loss in one subfield a network finds, by the kind of scan. `benchmarks.slope` measures it."""

import json
from functools import cache
from typing import Any

from ..base.resources import resource_path
from ..records.run import RunRecord

FILE = "sensitivity.json"
FINE_MM = 0.65
THICK_FROM_MM = 2.0
KINDS = {"fine-t2": "a fine T2", "t1": "a T1 of about 1 mm", "thick": "thick slices"}


def kind_of_scan(record: RunRecord) -> str:
    """A finer T1 has not been measured, and gets the more cautious figures of a usual one."""
    has_fine_t2 = any(used.contrast == "T2" and sorted(used.spacing_mm)[1] <= FINE_MM for used in record.scans)
    if has_fine_t2 and record.inner_borders == "seen":
        return "fine-t2"
    return "thick" if min(max(used.spacing_mm) for used in record.scans) >= THICK_FROM_MM else "t1"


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
