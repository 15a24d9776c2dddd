"""From each side's probabilities to one label map on the scan's grid."""

from collections.abc import Mapping

import numpy as np

from ..base.sides import Side
from ..images.grid import Grid, nearest_orthogonal
from ..images.image import LabelMap, Probabilities
from ..images.label_table import LabelTable
from ..images.resampling import sample_mask
from ..images.sampling import sample
from .pieces import without_islands

FINE_MM = 0.5


def label_scan(
    sides: Mapping[Side, Probabilities],
    table: LabelTable,
    grid: Grid,
    *,
    one_piece: bool = False,
    lesion: LabelMap | None = None,
) -> LabelMap:
    """One resampling, of probabilities, so that edges are as fine as the scan's voxels."""
    labels = np.zeros(grid.shape, dtype=table.values("left").dtype)
    for side, probabilities in sides.items():
        likely = probabilities.grid.points_where(probabilities.foreground > 0.5)
        if not len(likely):
            continue
        window = grid.window_around(likely, margin=2 * probabilities.grid.spacing.max())
        part = grid.cropped(window)
        points = part.points()
        resampled = Probabilities(sample(probabilities, points), part)
        positions = (without_islands(resampled) if one_piece else resampled).labels().array
        found = (positions > 0) & probabilities.grid.contains(points)
        if lesion is not None:
            found &= ~sample_mask(lesion, points)
        labels[window][found] = table.values(side)[positions[found]]
    return LabelMap(labels, grid)


def fine_grid(sides: Mapping[Side, Probabilities], scan: Grid) -> Grid:
    """Along the scan's own axes, and around the labels."""
    corners = np.vstack([each.grid.corners() for each in sides.values()])
    return Grid.around(corners, spacing=min(FINE_MM, float(scan.spacing.min())), axes=nearest_orthogonal(scan.axes))
