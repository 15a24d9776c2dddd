"""From each side's probabilities to one label map on the scan's grid."""

from collections.abc import Mapping

import numpy as np

from ..base.sides import Side
from ..images.grid import Grid
from ..images.image import LabelMap, Probabilities
from ..images.label_table import LabelTable
from ..images.sampling import sample


def label_scan(sides: Mapping[Side, Probabilities], table: LabelTable, grid: Grid) -> LabelMap:
    """One resampling, of probabilities, so that edges are as fine as the scan's voxels."""
    labels = np.zeros(grid.shape, dtype=table.values("left").dtype)
    for side, probabilities in sides.items():
        likely = probabilities.grid.points_where(probabilities.foreground > 0.5)
        if not len(likely):
            continue
        window = grid.window_around(likely, margin=2 * probabilities.grid.spacing.max())
        part = grid.cropped(window)
        points = part.points()
        positions = Probabilities(sample(probabilities, points), part).labels().array
        found = (positions > 0) & probabilities.grid.contains(points)
        labels[window][found] = table.values(side)[positions[found]]
    return LabelMap(labels, grid)
