"""How well each number repeats, by the kind of scan, as `benchmarks.repeatability` has measured it."""

import json
from dataclasses import dataclass
from functools import cache
from typing import Any

from ...core.folders import resource_path
from ..records.run import RunRecord
from .names import VOLUME, WHOLE
from .scan_kinds import kind_of_scan

FILE = "repeatability.json"
# A number that repeats less well than this is not shown. An asymmetry has the errors of two sides.
MOST_PERCENT, MOST_POINTS = 15, 22


@dataclass(frozen=True)
class Repeatability:
    """Of one result's numbers."""

    kind: str
    limits: dict[str, float]  # by `key_of`; empty if they were not measured for its network
    subfields: frozenset[str]

    @staticmethod
    def of(record: RunRecord) -> "Repeatability":
        kind = kind_of_scan(record)
        parts = frozenset(label.name for label in record.legend if label.side and label.role.in_hippocampus)
        limits = measured_limits().get(record.network_id, {}).get(kind, {})
        return Repeatability(kind, limits, parts if len(parts) > 1 else frozenset())

    def limit(self, name: str, measure: str) -> float | None:
        """Within which 19 of 20 rescans agree: in percent of the value, or for an asymmetry in points."""
        return self.limits.get(key_of(name, measure.replace("icv_corrected_", "")))

    def is_shown(self, name: str, measure: str = VOLUME) -> bool:
        """In thick slices the subfields repeat only because they follow the usual proportions."""
        if (name, measure) == (WHOLE, VOLUME):
            return True
        if self.kind == "thick" and self.limits and name in self.subfields:
            return False
        limit = self.limit(name, measure)
        return limit is None or limit <= (MOST_POINTS if "asymmetry" in measure else MOST_PERCENT)


def key_of(name: str, measure: str) -> str:
    return f"{name}: {measure}"


@cache
def measured_limits() -> dict[str | None, Any]:
    """By network, and then by kind of scan."""
    return json.loads(resource_path(FILE).read_text(encoding="utf-8"))
