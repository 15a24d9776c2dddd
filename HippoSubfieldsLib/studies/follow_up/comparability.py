"""Whether the scans of a follow-up can be compared, and how widely their volumes may differ with no true change."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...core.findings import Finding
from ...core.images.image import Image
from ...core.images.resampling import canonical
from ...core.sides import Side
from ...results.measures.dependability import Repeatability
from ...results.measures.volumes import asymmetry_percent
from ...results.records.rows import WHOLE
from ...segmentation.locating.preparation import PreparedScan
from ...segmentation.locating.second_scan import mismatch_of
from .fitting import Fitted
from .halfway import brain_size_gap, shows_skull

LARGEST_BRAIN_GAP = 0.02
LEAST_LIKENESS, HOPELESS_LIKENESS = 0.8, 0.65  # the correlation of two scans around a hippocampus
USUAL_NOISE = 0.022  # the measured errors hold up to this noise, and grow from there
UNLIKE_SCANS = 1.25  # the factor on the error if voxels or sequence have changed
OTHER_VOXELS = 1.12  # the ratio of their edges
OTHER_FLUID = 0.13  # of the way from grey matter to fluid
# The network alone repeats less well, and reads a loss too small, so that two estimates may differ by this much.
DISAGREEMENT_ERRORS = 1.5
DISAGREEMENT_SHARE = 0.35  # of the larger estimate: the network by itself misses that much of a loss

Sides = Mapping[Side, Sequence[Fitted]]  # each with the scans in the user's order


def error_widenings(scans: Sequence[PreparedScan], sides: Sides) -> list[float]:
    """Give the factor by which noise, or a change of sequence, widens each scan's errors against the first."""
    by_noise = max(1, *(fitted[0].noise / USUAL_NOISE for fitted in sides.values()))
    return [
        by_noise * (UNLIKE_SCANS if _has_other_voxels(scans[0], scan) or _has_other_contrast(sides, number) else 1)
        for number, scan in enumerate(scans)
    ]


def pair_findings(scans: Sequence[PreparedScan], sides: Sides, given: Sequence[Image]) -> list[Finding]:
    """Say what stands in the way of comparing the scans, which were prepared from those `given`."""
    later = range(1, len(scans))
    mirrored = [number + 1 for number in later if mismatch_of((scans[0], scans[number])) == "mirrored"]
    if mirrored:
        text = f"Scan {mirrored[0]} is the mirror image of scan 1, so one of them has left and right swapped."
        return [Finding("fail", f"{text} Check both against the originals.")]
    found = []
    likeness = [min(fitted[number].likeness for fitted in sides.values()) for number in range(len(scans))]
    if min(likeness) < LEAST_LIKENESS:
        which = (
            f"Scan {np.argmin(likeness) + 1} is unlike the others." if len(scans) > 2 else "The scans differ too much."
        )
        text = f"{which} Check that they are of one person and one sequence, and free of motion."
        found.append(Finding("fail" if min(likeness) < HOPELESS_LIKENESS else "review", text))
    voxels = [canonical(scan).array for scan in given]
    for number in later:
        first = next(
            earlier for earlier, own in enumerate(voxels) if np.array_equal(own, voxels[number], equal_nan=True)
        )
        if first < number:
            found.append(Finding("review", f"Scan {number + 1} is a copy of scan {first + 1}. Give each visit's own."))
        found += _protocol_findings(scans, sides, number)
    return found + _scaling_findings(scans)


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


def disagreements(
    sides: Sides, whole: Sequence[int], errors: Sequence[Repeatability], widenings: Sequence[float]
) -> Iterator[str]:
    """Say where the network, reading each scan by itself, finds another change of the `whole` hippocampus."""
    for side, (first, *later) in sides.items():
        for number, own in enumerate(later, start=1):
            if first.alone_mm3 is None or own.alone_mm3 is None:
                continue
            before, after = (float(scan.volumes[list(whole)].sum()) for scan in (first, own))
            together = asymmetry_percent(after, before)
            apart = asymmetry_percent(own.alone_mm3, first.alone_mm3)
            allowed = DISAGREEMENT_ERRORS * widenings[number] * errors[number].volume_error(WHOLE, before)
            if abs(together - apart) > allowed + DISAGREEMENT_SHARE * max(abs(together), abs(apart)):
                yield (
                    f"Two estimates of the {side} change to scan {number + 1} disagree: {round(together):+d}% with "
                    f"the scans fitted together, and {round(apart):+d}% with each by itself. "
                    "Look at what has changed in and around it."
                )


def _has_other_voxels(first: PreparedScan, other: PreparedScan) -> bool:
    return bool(np.abs(np.log(first.scan.grid.spacing / other.scan.grid.spacing)).max() > np.log(OTHER_VOXELS))


def _has_other_contrast(sides: Sides, number: int) -> bool:
    first, own = (np.mean([fitted[scan].fluid for fitted in sides.values()]) for scan in (0, number))
    return bool(abs(first - own) > OTHER_FLUID * abs(1 - (first + own) / 2))
