"""Slips of the brush: voxels on the wrong side of the head, and islands. It needs only numpy."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...core.images.image import LabelMap
from ...core.images.label_table import Label, values_of
from ...core.sides import SIDES

FROM_MIDLINE_MM = 24  # where the middle of a hippocampus usually lies


class Midline:
    """Between the two sides' labels. `left` points to the patient's left."""

    def __init__(self, labels: LabelMap, legend: Sequence[Label], left: np.ndarray) -> None:
        self._left = left
        values = labels.array[labels.array != 0]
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
