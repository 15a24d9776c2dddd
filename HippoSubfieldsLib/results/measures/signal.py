"""How bright each structure is on a T2 or FLAIR, against the white matter and the cortex around that hippocampus."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from ...core.images.fluid import NO_SIGNAL, towards_fluid
from ...core.images.grid import Grid, nearest_orthogonal
from ...core.images.image import Image, LabelMap
from ...core.images.resampling import blur, dilate, labels_at, shrink
from ...core.images.sampling import sample

CONTRASTS = ("T2", "FLAIR")
SPACING_MM = 0.8
SURROUNDINGS_MM = (1.6, 10)
PARTLY_FLUID = 0.35  # of the way from the structure itself
LEAST_VOXELS = 30


@dataclass(frozen=True)
class Signals:
    """Each structure's signal, over that of two references."""

    to_white: dict[str, float] = field(default_factory=dict)
    to_cortex: dict[str, float] = field(default_factory=dict)


def relative_signals(
    scan: Image,
    contrast: str,
    labels: LabelMap,
    structures: Mapping[str, Collection[int]],
    cortex: LabelMap | None = None,
) -> Signals:
    """Take the median of each of one side's `structures`, which are sets of label values, away from fluid.

    Over half of the surroundings are white matter, and it is the darkest tissue, so it is their lower quartile.
    They lie all round, so that a bias field counts little. `cortex` is the mask of the other reference.
    """
    values = [value for own in structures.values() for value in own]
    nearest_mm, farthest_mm = SURROUNDINGS_MM
    labelled = labels.grid.points_where(np.isin(labels.array, values))
    grid = Grid.around(labelled, spacing=SPACING_MM, margin=farthest_mm, axes=nearest_orthogonal(scan.grid.axes))
    points = grid.points()
    near = shrink(scan.cropped(scan.grid.window_around(grid.corners(), margin=3)), spacing=SPACING_MM)
    signal = sample(near, points)
    smoothed = blur(signal, 0.7)
    found = labels_at(labels, points)
    seen = scan.grid.contains(points)

    inside = np.isin(found, values) & seen
    around = dilate(inside, grid, millimetres=farthest_mm) & ~dilate(inside, grid, millimetres=nearest_mm)
    around &= seen & (smoothed > 0)
    if inside.sum() < LEAST_VOXELS or around.sum() < 10 * LEAST_VOXELS:
        return Signals()
    surroundings = np.median(smoothed[around])
    unfit = ~seen | (smoothed < NO_SIGNAL * surroundings)
    if contrast == "T2":
        unfit |= towards_fluid(smoothed / max(np.median(smoothed[inside]), surroundings), contrast) > PARTLY_FLUID
    clear = ~ndimage.binary_dilation(unfit)
    if (around & clear).sum() < 10 * LEAST_VOXELS:
        return Signals()
    masks = {name: np.isin(found, list(own)) & clear for name, own in structures.items()}
    medians = {name: float(np.median(signal[mask])) for name, mask in masks.items() if mask.sum() >= LEAST_VOXELS}

    def over(reference: float) -> dict[str, float]:
        return {name: median / float(reference) for name, median in medians.items()}

    of_cortex = signal[(labels_at(cortex, points) > 0) & clear] if cortex else np.empty(0)
    to_cortex = over(np.median(of_cortex)) if len(of_cortex) >= 20 * LEAST_VOXELS else {}
    return Signals(over(np.percentile(smoothed[around & clear], 25)), to_cortex)
