"""Finding slips of the brush, and bringing a result's review and verdict up to date with its labels.

The same rules apply wherever the labels were edited, so this file needs only numpy.
"""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.images.image import LabelMap, filled_voxels
from ...core.images.label_table import APART, Label, joined, values_of
from ...core.sides import SIDES
from ..records.review import Corrections
from ..records.run import CorrectionSize, RunRecord
from ..result import Result

FROM_MIDLINE_MM = 24  # where the middle of a hippocampus usually lies
FAR_OFF = "The labels lie far from the automatic ones. Unless you have redrawn them, check their position."
LEAST_OVERLAP = 0.3
MARGIN_MM = 2


class Midline:
    """The plane between the two sides' labels. `left` points to the patient's left."""

    def __init__(self, labels: LabelMap, legend: Sequence[Label], left: np.ndarray) -> None:
        self._left = left
        values = labels.labelled_values()
        places = labels.labelled_points() @ left
        middles = {}
        for side in ("left", "right"):
            own = np.isin(values, values_of(legend, side))
            if own.any():
                middles[side] = float(np.median(places[own]))
        if len(middles) == 2 and middles["left"] - middles["right"] > FROM_MIDLINE_MM:
            self._place = (middles["left"] + middles["right"]) / 2
        else:
            side, middle = next(iter(middles.items()), ("left", 0.0))
            self._place = middle + (-FROM_MIDLINE_MM if side == "left" else FROM_MIDLINE_MM)

    def is_left(self, points: np.ndarray) -> np.ndarray:
        return points @ self._left > self._place


def on_wrong_side(labels: LabelMap, legend: Sequence[Label], midline: Midline, painted: np.ndarray) -> np.ndarray:
    """The mask of the `painted` voxels whose label is of the other side."""
    candidates = painted & (labels.array != 0)
    values = labels.array[candidates]
    is_left = midline.is_left(labels.grid.points_where(candidates))
    of_left, of_right = (np.isin(values, values_of(legend, side)) for side in SIDES)
    wrong = np.zeros_like(candidates)
    wrong[candidates] = np.where(is_left, of_right, of_left)
    return wrong


def wrong_side_slips(labels: LabelMap, legend: Sequence[Label], left: np.ndarray, painted: np.ndarray) -> list[str]:
    """Give a sentence for each structure that has `painted` voxels on the other side of the head."""
    if not painted.any():
        return []
    counts = Counter(labels.array[on_wrong_side(labels, legend, Midline(labels, legend, left), painted)].tolist())
    return [
        f"{counts[label.value]} voxels of {label.name} {label.side} lie on the other side of the head."
        for label in legend
        if counts[label.value]
    ]


def island_slips(labels: LabelMap, legend: Sequence[Label], left: np.ndarray, painted: np.ndarray) -> list[str]:
    """Give a sentence for each structure that has `painted` voxels apart from the rest of it, on its own side."""
    present = np.unique(labels.array[painted])
    if not present.any():
        return []
    wrong = on_wrong_side(labels, legend, Midline(labels, legend, left), painted)
    return [
        f"{loose} voxels of {label.name} {label.side} lie apart from the rest of it."
        for label in legend
        if label.side and label.value in present
        if (loose := _loose_voxels((labels.array == label.value) & ~wrong, painted))
    ]


def _loose_voxels(structure: np.ndarray, painted: np.ndarray) -> int:
    """The painted ones that no way leads to from what the program has labelled."""
    reached = structure & ~painted
    count = 0
    while count < np.count_nonzero(reached):
        count = int(np.count_nonzero(reached))
        for axis in range(3):  # which also reaches across corners
            rows = np.moveaxis(reached, axis, 0)
            before = rows.copy()
            rows[1:] |= before[:-1]
            rows[:-1] |= before[1:]
        reached &= structure
    return int(np.count_nonzero(structure)) - count if count else 0


def reviewed(result: Result) -> RunRecord:
    """Return its record with the size of the corrections, the review that still holds, and any doubt about them."""
    near = result.cropped(result.window_around_labels(MARGIN_MM))
    run = result.run
    corrections = near.corrections
    size = _size_of(corrections, near.labels.grid.voxel_volume) if corrections else None
    corrected = corrections is None or size is not None or bool(run.neighbours and run.neighbours.corrected)
    # In a scene of an earlier release, the oldest labels may already hold what was painted.
    corrected |= bool(run.review.corrected and corrections and corrections.painted.any())
    review = run.review.of_labels(labels_checksum(result.labels, run.legend, result.free_neighbours))
    automatic = run.automatic_quality or run.quality
    quality = automatic.with_reasons(*doubts_about(near)) if corrected else automatic
    return replace(
        run,
        review=replace(review, corrected=corrected),
        corrections=size,
        quality=quality,
        automatic_quality=None if quality == automatic else automatic,
    )


def doubts_about(result: Result) -> list[str]:
    """List the edits that are more likely a slip than a correction, and would make the volumes wrong."""
    labels, legend = joined(result.labels, result.legend, result.neighbours)
    edited = _edited(result)
    if result.run.neighbours and result.run.neighbours.corrected:
        edited |= labels.array > APART
    doubts = wrong_side_slips(labels, legend, np.array(result.run.axes)[:, 0], edited)
    if result.automatic and is_far_off(result.labels.array, result.automatic.array, result.legend):
        doubts.insert(0, FAR_OFF)
    return doubts


def remarks_on(result: Result) -> list[str]:
    """List all that is odd about a user's edits: the doubts, and islands, which leave the verdict as it is."""
    near = result.cropped(result.window_around_labels(MARGIN_MM))
    return doubts_about(near) + island_slips(near.labels, near.legend, np.array(near.run.axes)[:, 0], _edited(near))


def _edited(result: Result) -> np.ndarray:
    labelled = result.labels.array > 0
    return labelled if result.automatic is None else labelled & (result.labels.array != result.automatic.array)


def is_far_off(labels: np.ndarray, automatic: np.ndarray, legend: Sequence[Label]) -> bool:
    """Tell whether a side's labels hardly overlap the automatic ones."""
    for side in SIDES:
        now, then = (np.isin(array, values_of(legend, side)) for array in (labels, automatic))
        if np.count_nonzero(now & then) < LEAST_OVERLAP * min(np.count_nonzero(now), np.count_nonzero(then)):
            return True
    return False


def labels_checksum(labels: LabelMap, legend: Sequence[Label], neighbours: LabelMap | None) -> str:
    """Hash the labelled voxels and the names that they stand for, whatever their number type."""
    digest = hashlib.sha256(ascii([(label.value, label.name, label.side) for label in legend]).encode())
    for volume in filter(None, (labels, neighbours)):
        places = filled_voxels(volume.array)
        voxels = np.ravel_multi_index(places, volume.array.shape)
        digest.update(np.array([voxels, volume.array[places]], dtype="<i8").tobytes())
    return digest.hexdigest()


def _size_of(corrections: Corrections, voxel_mm3: float) -> CorrectionSize | None:
    changed = corrections.changed
    painted = int(np.count_nonzero(corrections.painted[changed]))
    carried = int(np.count_nonzero(changed)) - painted
    if not painted + carried:
        return None
    return CorrectionSize(painted, carried, round(painted * voxel_mm3, 1), round(carried * voxel_mm3, 1))
