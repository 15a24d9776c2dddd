"""From each side's probabilities to one label map on the scan's grid."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..atlas.label_table import LabelTable
from ..images.grid import Grid
from ..images.image import Image, LabelMap, Probabilities
from ..images.sampling import sample
from ..images.sides import Side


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


def map_uncertainty(sides: Sequence[Probabilities], grid: Grid) -> Image:
    """In percent: 0 where one label has every vote, 100 where the likeliest has no more than half."""
    percent = np.zeros(grid.shape, dtype=np.uint8)
    for probabilities in sides:
        doubt = np.minimum(200 * (1 - np.maximum.reduce(list(np.moveaxis(probabilities.array, -1, 0)))), 100)
        if (doubtful := doubt >= 1).any():
            window = grid.window_around(probabilities.grid.points_where(doubtful))
            values = sample(Image(doubt, probabilities.grid), grid.cropped(window).points(), outside=0)
            percent[window] = np.maximum(percent[window], np.rint(values))
    return Image(percent, grid)
