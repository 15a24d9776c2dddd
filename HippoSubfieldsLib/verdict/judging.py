"""The verdict: whether a result can be trusted, and if not, why."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from ..base.findings import Finding
from ..base.sides import Side
from ..measures.volumes import asymmetry_percent
from ..records.evidence import SideEvidence
from .checks import CHECKS, GHOSTS_PERCENT


def judge(measurements: Mapping[str, Any]) -> Iterator[Finding]:
    fired: set[str] = set()
    for check in CHECKS:
        if (value := measurements.get(check.name)) is None or fired & set(check.unless):
            continue
        if broken := [limit for limit in check.limits if not limit.low <= value <= limit.high]:
            fired.add(check.name)
            yield Finding(
                broken[0].verdict, check.wording.format(**measurements), measurements.get("places", {}).get(check.place)
            )


def judge_sides(
    sides: Mapping[Side, SideEvidence], wholes: Mapping[str, float], *, ghosts: float | None = None
) -> Iterator[Finding]:
    """`wholes` are the volumes that the user is shown, so that a note quotes the asymmetry in their table."""
    for side, evidence in sides.items():
        measurements = _measurements(evidence, ghosts or 0) if evidence.volume_mm3 else _of_nothing(evidence)
        yield from judge({"side": side, **measurements})
    if len(sides) == 2 and all(each.volume_mm3 for each in sides.values()):
        gap = asymmetry_percent(wholes["left"], wholes["right"])
        yield from judge({"asymmetry": abs(gap), "smaller": "right" if gap > 0 else "left"})


def _measurements(evidence: SideEvidence, ghosts: float) -> dict[str, Any]:
    agreement = evidence.network_agreement or 0
    return asdict(evidence) | {
        "similarity_alone": evidence.similarity if agreement < 0.7 else None,
        # A contrast that no atlas has, such as PD, correlates less even when it is aligned.
        "similarity": evidence.similarity + 0.2 * (agreement >= 0.8),
        "ghosted_dice": evidence.expected_dice if ghosts > GHOSTS_PERCENT else None,
        "doubt": evidence.doubt if evidence.expected_dice is None else None,
        "pattern": None if evidence.expected_dice is None else evidence.pattern,
        "unsettled": not evidence.converged,
        "in_view": min(evidence.coverage, 0.999) if set(evidence.cut_structures) - {"EC"} else None,
        "cortex_cut": evidence.cut_structures == ("EC",),
        "cut_names": ", ".join(evidence.cut_structures),
        "volume": evidence.volume_mm3 / max(evidence.expected_volume_mm3, 1),
    }


def _of_nothing(evidence: SideEvidence) -> dict[str, Any]:
    return {"missing": True, "lost_mm3": evidence.lost_mm3, "lost_in": "hippocampus", "places": evidence.places}
