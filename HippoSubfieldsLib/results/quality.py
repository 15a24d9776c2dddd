"""The verdict: whether a result can be trusted, and if not, why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ..images.sides import Side
from ..registration.preparation import PreparedScan
from ..registration.template import Contrast
from .evidence import SideEvidence
from .volumes import asymmetry_percent

VERDICTS = ("pass", "review", "fail")
Finding = tuple[str, str]  # a verdict and its reason

THICK_SLICE_MM = 3.0


@dataclass(frozen=True)
class Quality:
    verdict: str
    reasons: tuple[str, ...]


def judge(
    scans: Sequence[PreparedScan],
    sides: Mapping[Side, SideEvidence],
    *,
    atlas_contrasts: set[Contrast],
    sides_asked: int,
) -> Quality:
    findings = _scan_findings(scans, atlas_contrasts, sides_asked)
    for side, evidence in sides.items():
        findings += _side_findings(side, evidence)
    if len(sides) == 2 and abs(gap := asymmetry_percent(sides["left"].volume_mm3, sides["right"].volume_mm3)) > 30:
        findings.append(("review", f"The two sides differ in volume by {abs(gap):.0f}%. Check both outlines."))
    findings.sort(key=lambda finding: -VERDICTS.index(finding[0]))
    return Quality(findings[0][0] if findings else "pass", tuple(reason for _, reason in findings))


def _scan_findings(scans: Sequence[PreparedScan], atlas_contrasts: set[Contrast], sides_asked: int) -> list[Finding]:
    prepared, findings = scans[0], []
    if prepared.correlation < 0.45:
        findings.append(("review", "The scan matches the template poorly. Check that the labels are in place."))
    if not atlas_contrasts & {scan.contrast for scan in scans}:
        findings.append(("review", f"The scan looks {prepared.contrast}-weighted, unlike every scan in the atlas."))
    if prepared.crop_side and sides_asked > 1:
        reason = f"The scan shows one hippocampus, taken from its shape to be the {prepared.crop_side}. Check the side."
        findings.append(("review", reason))
    if (thickness := min(scan.scan.grid.spacing.max() for scan in scans)) > THICK_SLICE_MM:
        findings.append(("review", f"Slices of {thickness:.1f} mm are too thick for dependable subfield volumes."))
    return findings


def _side_findings(side: Side, evidence: SideEvidence) -> list[Finding]:
    if evidence.volume_mm3 == 0:
        return [("fail", f"No {side} hippocampus was found. Check that the scan includes it.")]
    findings = []
    # A contrast that no atlas has, such as PD, correlates less even when it is aligned.
    vouched_for = (evidence.network_agreement or 0) >= 0.8
    if evidence.similarity < (0.3 if vouched_for else 0.5):
        verdict = "fail" if evidence.similarity < 0.3 else "review"
        findings.append(
            (verdict, f"The atlas fits the {side} side poorly. Check that the labels lie on the hippocampus.")
        )
    if evidence.agreement < 0.65:
        findings.append(("review", f"The atlas's subjects disagree about the {side} side. Check its outline."))
    if evidence.network_agreement is not None and evidence.network_agreement < 0.75:
        verdict = "fail" if evidence.network_agreement < 0.5 else "review"
        findings.append(
            (verdict, f"The network and the atlas disagree on the {side} side. Check its uncertain regions.")
        )
    if evidence.coverage < 0.97:
        verdict = "fail" if evidence.coverage < 0.7 else "review"
        findings.append((verdict, f"The edge of the scan cuts the {side} side, so its volumes are too low."))
    if evidence.cut_by_voi:
        findings.append(("review", f"The {side} labels reach the edge of their VOI. Enlarge it and run again."))
    if not 0.4 < (ratio := evidence.volume_mm3 / evidence.atlas_volume_mm3) < 1.6:
        findings.append(("review", f"The {side} side has {ratio:.0%} of the atlas's usual volume. Check its outline."))
    if not evidence.converged:
        findings.append(("review", f"The {side} contours did not settle. Check their outline."))
    return findings
