"""The verdict: whether a result can be trusted, and if not, why."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from ..base.findings import VERDICTS, Finding
from ..base.sides import Side
from ..locating.preparation import PreparedScan
from ..measures.volumes import asymmetry_percent
from ..registration.template import Contrast
from .checks import CHECKS
from .evidence import SideEvidence


@dataclass(frozen=True)
class Quality:
    verdict: str
    reasons: tuple[str, ...]
    notes: tuple[str, ...] = ()  # findings that say nothing against the labels, such as atrophy

    @property
    def severity(self) -> int:
        return VERDICTS.index(self.verdict)

    @staticmethod
    def of(findings: Iterable[Finding]) -> "Quality":
        ordered = sorted(dict.fromkeys(findings), key=lambda each: -VERDICTS.index(each.verdict))
        reasons, notes = (
            tuple(each.text for each in ordered if (each.verdict == "pass") == mild) for mild in (False, True)
        )
        return Quality(ordered[0].verdict if ordered else "pass", reasons, notes)


def judge(measurements: Mapping[str, Any]) -> Iterator[Finding]:
    fired: set[str] = set()
    for check in CHECKS:
        if (value := measurements.get(check.name)) is None or fired & set(check.unless):
            continue
        if broken := [limit for limit in check.limits if not limit.low <= value <= limit.high]:
            fired.add(check.name)
            yield Finding(broken[0].verdict, check.wording.format(**measurements))


def judge_scans(
    scans: Sequence[PreparedScan], fit: float, *, atlas_contrasts: set[Contrast], sides_asked: int
) -> Iterator[Finding]:
    """`fit` is that of the global registration."""
    prepared = scans[0]
    return judge(
        {
            "fit": None if prepared.crop_side else fit,
            "turned": any(scan.turned for scan in scans),
            "foreign_contrast": not atlas_contrasts & {scan.contrast for scan in scans},
            "contrast": prepared.contrast,
            "guessed_side": bool(prepared.crop_side) and sides_asked > 1,
            "crop_side": prepared.crop_side,
            "thickness": min(scan.scan.grid.spacing.max() for scan in scans),
        }
    )


def judge_sides(sides: Mapping[Side, SideEvidence]) -> Iterator[Finding]:
    for side, evidence in sides.items():
        yield from judge({"side": side, **(_measurements(evidence) if evidence.volume_mm3 else {"missing": True})})
    if len(sides) == 2 and all(each.volume_mm3 for each in sides.values()):
        gap = asymmetry_percent(sides["left"].volume_mm3, sides["right"].volume_mm3)
        yield from judge({"asymmetry": abs(gap), "smaller": "right" if gap > 0 else "left"})


def _measurements(evidence: SideEvidence) -> dict[str, Any]:
    agreement = evidence.network_agreement or 0
    return asdict(evidence) | {
        "similarity_alone": evidence.similarity if agreement < 0.7 else None,
        # A contrast that no atlas has, such as PD, correlates less even when it is aligned.
        "similarity": evidence.similarity + 0.2 * (agreement >= 0.8),
        "unsettled": not evidence.converged,
        "in_view": min(evidence.coverage, 0.999) if evidence.cut_structures else None,
        "cut_names": ", ".join(evidence.cut_structures),
        "volume": evidence.volume_mm3 / max(evidence.expected_volume_mm3, 1),
    }
