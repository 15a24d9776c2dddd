"""From each side's probabilities to one label map on the scan's grid."""

from collections.abc import Mapping

import numpy as np

from ...core.images.grid import Grid, nearest_orthogonal
from ...core.images.image import LabelMap, Probabilities
from ...core.images.label_table import LabelTable
from ...core.images.resampling import sample_mask
from ...core.images.sampling import sample
from ...core.sides import Side
from .pieces import bridged, without_islands

FINE_MM = 0.5
STEPS = 12
GAIN = 0.6
SHARPNESS = 16
MOST_LOG_ODDS = 1.5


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
        resampled = Probabilities(sample(probabilities, part), part)
        free = probabilities.grid.covers(part) & (True if lesion is None else ~sample_mask(lesion, part))
        positions = _in_one_piece(resampled, probabilities, grid, free) if one_piece else resampled.labels().array
        found = (positions > 0) & free
        labels[window][found] = table.values(side)[positions[found]]
    return LabelMap(labels, grid)


def _in_one_piece(resampled: Probabilities, fine: Probabilities, scan: Grid, free: np.ndarray) -> np.ndarray:
    """And with the volumes that the `fine` probabilities have.

    Large voxels would break a thin structure into islands, and lose more of it in one scan than in the next. So each
    structure's odds are raised or lowered until as many voxels are left to it as it is worth.
    """
    if scan.voxel_volume < 1.5 * fine.grid.voxel_volume:
        return without_islands(resampled).labels().array
    count = fine.array.shape[-1]
    fractions = resampled.array
    wanted = fine.array[scan.covers(fine.grid)].sum(axis=0, dtype=float) * fine.grid.voxel_volume / scan.voxel_volume
    near = fractions[free & (fractions[..., 0] < 0.98)]
    odds = np.zeros(count, dtype=np.float32)
    lost: np.ndarray = np.zeros(count)
    for _ in range(2):  # the second makes up for the islands that the first has lost
        odds = _odds_for(near, wanted + lost, odds)
        weighted = fractions * np.exp(odds)
        weighted /= weighted @ np.ones((count, 1), dtype=np.float32)
        found = Probabilities(weighted, resampled.grid)
        before = found.labels().array
        after = without_islands(bridged(found)).labels().array
        lost = np.bincount(before[free], minlength=count) - np.bincount(after[free], minlength=count)
    return after


def _odds_for(fractions: np.ndarray, wanted: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The log odds that leave each structure its `wanted` number of the voxels `fractions` (n, labels).

    Voxels are counted softly. Otherwise the flip of one would move the odds, and with them many more.
    """
    fractions = np.ascontiguousarray(fractions.T) + np.float32(1e-6)
    odds = start.copy()
    unsure = (fractions * (1 - fractions)).sum(axis=1) + 1
    for _ in range(STEPS):
        weighted = fractions[1:] * np.exp(odds[1:, None])
        inside = 1 / (1 + np.clip(fractions[0] / weighted.sum(axis=0), 0.1, 10) ** SHARPNESS)
        likeliest = np.maximum(weighted / weighted.max(axis=0), 0.1) ** SHARPNESS
        missing = wanted[1:] - likeliest @ (inside / likeliest.sum(axis=0))
        odds[1:] = np.clip(odds[1:] + GAIN * missing / unsure[1:], -MOST_LOG_ODDS, MOST_LOG_ODDS)
    return odds


def fine_grid(sides: Mapping[Side, Probabilities], scan: Grid) -> Grid:
    """Along the scan's own axes, and around the labels."""
    corners = np.vstack([side.grid.corners() for side in sides.values()])
    return Grid.around(corners, spacing=min(FINE_MM, float(scan.spacing.min())), axes=nearest_orthogonal(scan.axes))
