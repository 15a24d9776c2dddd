"""The verdict: whether a result can be trusted, and if not, why. docs/verdict.md gives the limits and their measure."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ..base.findings import VERDICTS, Finding
from ..base.sides import Side
from ..locating.preparation import PreparedScan
from ..measures.volumes import asymmetry_percent
from ..registration.template import Contrast
from .evidence import SideEvidence

THICK_SLICE_MM = 3.0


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


def judge_scans(
    scans: Sequence[PreparedScan], fit: float, *, atlas_contrasts: set[Contrast], sides_asked: int
) -> Iterator[Finding]:
    """`fit` is that of the global registration."""
    prepared = scans[0]
    if fit < 0.5 and not prepared.crop_side:
        text = "The scan does not line up with a normal brain. Check that it is a T1 or T2 MRI of the head."
        yield Finding("fail" if fit < 0.25 else "review", text)
    if any(scan.turned for scan in scans):
        yield Finding(
            "review",
            "The head does not lie as the scan's header says, so left and right may be swapped too. Check the sides.",
        )
    if not atlas_contrasts & {scan.contrast for scan in scans}:
        yield Finding(
            "review",
            f"The scan looks {prepared.contrast}-weighted, unlike every scan in the atlas. Check the outlines.",
        )
    if prepared.crop_side and sides_asked > 1:
        text = f"The scan shows one hippocampus, taken from its shape to be the {prepared.crop_side}. Check the side."
        yield Finding("review", text)
    if (thickness := min(scan.scan.grid.spacing.max() for scan in scans)) > THICK_SLICE_MM:
        yield Finding("review", f"Slices of {thickness:.1f} mm are too thick for dependable subfield volumes.")


def judge_sides(sides: Mapping[Side, SideEvidence]) -> Iterator[Finding]:
    for side, evidence in sides.items():
        if evidence.volume_mm3 == 0:
            yield Finding("fail", f"No {side} hippocampus was found. Check that the scan includes it.")
            continue
        yield from _judge_outline(side, evidence)
        yield from _judge_extent(side, evidence)
    if len(sides) == 2 and all(each.volume_mm3 for each in sides.values()):
        gap = asymmetry_percent(sides["left"].volume_mm3, sides["right"].volume_mm3)
        smaller = f"The {'right' if gap > 0 else 'left'} side is the smaller, with an asymmetry of {abs(gap):.0f}%."
        if abs(gap) > 55:
            yield Finding("review", f"{smaller} Even disease seldom does that. Check both outlines.")
        elif abs(gap) > 18:
            yield Finding("pass", f"{smaller} If the outlines are right, this may be atrophy.")


def _judge_outline(side: Side, evidence: SideEvidence) -> Iterator[Finding]:
    look = f"Look at its {evidence.least_sure_in} first."
    agreement = evidence.network_agreement
    # A contrast that no atlas has, such as PD, correlates less even when it is aligned.
    if evidence.similarity < (0.3 if (agreement or 0) >= 0.8 else 0.5):
        text = f"The {side} side looks unlike any hippocampus in the atlas. Check that the labels lie on it."
        yield Finding("fail" if evidence.similarity < 0.3 and (agreement or 0) < 0.7 else "review", text)
    if evidence.agreement < 0.62:
        yield Finding("review", f"The atlas's subjects disagree about the {side} outline. {look}")
    if agreement is not None and agreement < 0.7:
        yield Finding(
            "fail" if agreement < 0.5 else "review",
            f"The network and the atlas disagree about the {side} outline. {look}",
        )
    if evidence.doubt > 0.38:
        yield Finding(
            "review", f"The borders of the {side} side are unclear, as with noise, motion or a lesion. {look}"
        )
    if evidence.fluid > 0.12:
        text = (
            f"{evidence.fluid:.0%} of the {side} labels look like fluid or lack signal. Check the {evidence.fluid_in}."
        )
        yield Finding("fail" if evidence.fluid > 0.3 else "review", text)
    if not evidence.converged:
        yield Finding("review", f"The {side} contours did not settle. {look}")


def _judge_extent(side: Side, evidence: SideEvidence) -> Iterator[Finding]:
    if evidence.cut_structures:
        names = ", ".join(evidence.cut_structures)
        text = f"The edge of the scan cuts the {side} {names} at the {evidence.cut_in}, so those volumes are too low."
        yield Finding("fail" if evidence.coverage < 0.7 else "review", text)
    if evidence.cut_by_voi:
        yield Finding("review", f"The {side} labels reach the edge of their VOI. Enlarge it and run again.")
    ratio = evidence.volume_mm3 / max(evidence.expected_volume_mm3, 1)
    size = f"The {side} side has {ratio:.0%} of the volume that the atlas suggests for this head."
    if not 0.4 < ratio < 1.6:
        yield Finding("review", f"{size} That is implausible. Check its outline.")
    elif ratio < 0.7 and not evidence.cut_structures:
        yield Finding("pass", f"{size} If the outline is right, this may be atrophy.")
