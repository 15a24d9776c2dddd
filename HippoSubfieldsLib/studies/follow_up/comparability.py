"""Whether the scans of a follow-up can be compared, and how widely their volumes may differ with no true change."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...core.findings import Finding
from ...core.sides import Side
from ...results.measures.volumes import asymmetry_percent
from ...segmentation.locating.preparation import PreparedScan
from ...segmentation.locating.second_scan import mismatch_of
from .change import rescan_percent
from .fitting import Fitted
from .halfway import brain_size_gap, shows_skull

LARGEST_BRAIN_GAP = 0.02
LEAST_LIKENESS, HOPELESS_LIKENESS = 0.8, 0.65  # the correlation of two scans around a hippocampus
# The error of real rescans at 1 mm holds up to this thickness and noise, and grows from there.
THIN_MM, THICKNESS_POWER = 1.3, 0.85
USUAL_NOISE = 0.022
UNLIKE_SCANS = 1.25  # the factor on the error if voxels or sequence have changed
OTHER_VOXELS = 1.12  # the ratio of their edges
OTHER_FLUID = 0.13  # of the way from grey matter to fluid
# The network alone repeats less well, and reads a loss too small, so that two estimates may differ by this much.
DISAGREEMENT_ERRORS = 1.5
DISAGREEMENT_SHARE = 0.35  # of the larger estimate: the network by itself misses that much of a loss

Sides = Mapping[Side, Sequence[Fitted]]  # each with the scans in the user's order


def error_factors(scans: Sequence[PreparedScan], sides: Sides) -> list[float]:
    """For each scan against the first: its error, over that of two good 1 mm scans."""
    noise = max(fitted[0].noise for fitted in sides.values())
    factors = []
    for number, scan in enumerate(scans):
        thickest = max(float(own.scan.grid.spacing.max()) for own in (scans[0], scan))
        factor = max(1, (thickest / THIN_MM) ** THICKNESS_POWER, noise / USUAL_NOISE)
        is_unlike = _has_other_voxels(scans[0], scan) or _has_other_contrast(sides, number)
        factors.append(round(factor * (UNLIKE_SCANS if is_unlike else 1), 2))
    return factors


def pair_findings(
    scans: Sequence[PreparedScan], sides: Sides, whole: Sequence[int], factors: Sequence[float]
) -> list[Finding]:
    """`whole` are the positions of the hippocampus's structures, and `factors` those of `error_factors`."""
    later = range(1, len(scans))
    mirrored = [number + 1 for number in later if mismatch_of((scans[0], scans[number])) == "mirrored"]
    if mirrored:
        text = f"Scan {mirrored[0]} is the mirror image of scan 1, so one of them has left and right swapped."
        return [Finding("fail", f"{text} Check both against the originals.")]
    found = []
    likeness = min(own.likeness for fitted in sides.values() for own in fitted)
    if likeness < LEAST_LIKENESS:
        text = "The scans differ too much. Check that they are of one person and one sequence, and free of motion."
        found.append(Finding("fail" if likeness < HOPELESS_LIKENESS else "review", text))
    found += _scaling_findings(scans)
    for number in later:
        found += _protocol_findings(scans, sides, number)
        found += _disagreements(sides, whole, number, factors[number])
    return found


def _scaling_findings(aligned: Sequence[PreparedScan]) -> list[Finding]:
    if all(map(shows_skull, aligned)):
        return []
    cause = "Without the whole skull in every scan, a scanner's scaling cannot be told from a change of the brain."
    if not aligned[0].crop_side and (gap := brain_size_gap(aligned)) > LARGEST_BRAIN_GAP:
        return [Finding("review", f"The whole brain's size differs by {gap:.1%} between the scans. {cause}")]
    return [Finding("pass", cause)]


def _protocol_findings(scans: Sequence[PreparedScan], sides: Sides, number: int) -> Iterator[Finding]:
    if _has_other_voxels(scans[0], scans[number]):
        first, own = (
            " x ".join(f"{edge:.1f}" for edge in scan.scan.grid.spacing) for scan in (scans[0], scans[number])
        )
        yield Finding(
            "pass",
            f"The voxels of scan 1 measure {first} mm, and those of scan {number + 1} {own} mm. "
            "That widens the errors.",
        )
    if _has_other_contrast(sides, number):
        yield Finding(
            "pass",
            f"Scan {number + 1} has another contrast than scan 1, as after a change of sequence. "
            "That widens the errors.",
        )


def _disagreements(sides: Sides, whole: Sequence[int], number: int, factor: float) -> Iterator[Finding]:
    for side, fitted in sides.items():
        first, own = fitted[0], fitted[number]
        if first.alone_mm3 is None or own.alone_mm3 is None:
            continue
        before, after = (float(scan.volumes[list(whole)].sum()) for scan in (first, own))
        together = asymmetry_percent(after, before)
        apart = asymmetry_percent(own.alone_mm3, first.alone_mm3)
        allowed = DISAGREEMENT_ERRORS * factor * rescan_percent(before, after)
        if abs(together - apart) > allowed + DISAGREEMENT_SHARE * max(abs(together), abs(apart)):
            yield Finding(
                "review",
                f"Two estimates of the {side} change to scan {number + 1} disagree: {round(together):+d}% with the "
                f"scans fitted together, and {round(apart):+d}% with each by itself. "
                "Look at what has changed in and around it.",
            )


def _has_other_voxels(first: PreparedScan, other: PreparedScan) -> bool:
    return bool(np.abs(np.log(first.scan.grid.spacing / other.scan.grid.spacing)).max() > np.log(OTHER_VOXELS))


def _has_other_contrast(sides: Sides, number: int) -> bool:
    first, own = (np.mean([fitted[scan].fluid for fitted in sides.values()]) for scan in (0, number))
    return bool(abs(first - own) > OTHER_FLUID * abs(1 - (first + own) / 2))
