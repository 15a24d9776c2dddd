"""How bright each structure is on a T2 or FLAIR, against the white matter around the same hippocampus."""

from collections.abc import Collection, Mapping

import numpy as np
from scipy import ndimage

from ..images.filters import blur
from ..images.grid import Grid, nearest_orthogonal
from ..images.image import Image, LabelMap
from ..images.resampling import dilate, labels_at, shrink
from ..images.sampling import sample

CONTRASTS = ("T2", "FLAIR")
SPACING_MM = 0.8
SURROUNDINGS_MM = (1.6, 10)
BRIGHT_FLUID, DARK = 1.35, 0.55  # against the structure itself, and against its surroundings
LEAST_VOXELS = 30


def relative_signals(
    scan: Image, contrast: str, labels: LabelMap, structures: Mapping[str, Collection[int]]
) -> dict[str, float]:
    """The median of each of one side's `structures`, which are sets of label values, away from fluid.

    Over half of the surroundings are white matter, and it is the darkest tissue, so it is their lower quartile.
    They lie all round, so that a bias field counts little.
    """
    values = [value for each in structures.values() for value in each]
    points = labels.grid.points_where(np.isin(labels.array, values))
    grid = Grid.around(points, spacing=SPACING_MM, margin=SURROUNDINGS_MM[1], axes=nearest_orthogonal(scan.grid.axes))
    near = shrink(scan.cropped(scan.grid.window_around(grid.corners(), margin=3)), spacing=SPACING_MM)
    at = grid.points()
    found, signal, seen = labels_at(labels, at), sample(near, at), scan.grid.contains(at)
    smooth, own = blur(signal, 0.7), np.isin(found, values) & seen
    inner, outer = (dilate(own, grid, millimetres=each) for each in SURROUNDINGS_MM)
    around = outer & ~inner & seen & (smooth > 0)
    if own.sum() < LEAST_VOXELS or around.sum() < 10 * LEAST_VOXELS:
        return {}
    unfit = ~seen | (smooth < DARK * np.median(smooth[around]))
    if contrast == "T2":
        unfit |= smooth > BRIGHT_FLUID * max(np.median(smooth[own]), np.median(smooth[around]))
    clear = ~ndimage.binary_dilation(unfit)
    if (around & clear).sum() < 10 * LEAST_VOXELS:
        return {}
    white = np.percentile(smooth[around & clear], 25)
    masks = {name: np.isin(found, list(each)) & clear for name, each in structures.items()}
    return {name: float(np.median(signal[mask]) / white) for name, mask in masks.items() if mask.sum() >= LEAST_VOXELS}
