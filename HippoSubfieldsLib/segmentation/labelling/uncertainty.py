"""Where the labels are least sure."""

from collections.abc import Sequence

import numpy as np

from ...core.images.grid import Grid
from ...core.images.image import Image, Probabilities
from ...core.images.resampling import shrink, smooth
from ...core.images.sampling import sample


def voxel_uncertainty(fused: Probabilities, sources: Sequence[Probabilities] = ()) -> Image:
    """0 where one label has every vote, 1 where the likeliest has no more than half.

    Given the network's and the atlases' own probabilities as `sources`, it is at least their disagreement.
    """
    values = np.minimum(2 * (1 - np.maximum.reduce(list(np.moveaxis(fused.array, -1, 0)))), 1)
    if sources:
        difference = np.abs(sources[0].array - sources[1].array)
        apart = Image(difference @ np.full(difference.shape[-1], 0.5, dtype=np.float32), sources[0].grid)
        values = np.maximum(values, sample(apart, fused.grid, outside=0))
    return Image(np.clip(values, 0, 1), fused.grid)


def map_uncertainty(sides: Sequence[Image], grid: Grid) -> Image:
    """Each side's uncertainty on the scan's grid, in percent."""
    percent = np.zeros(grid.shape, dtype=np.uint8)
    for side in sides:
        doubtful = side.array >= 0.01
        if doubtful.any():
            window = grid.window_around(side.grid.points_where(doubtful))
            values = sample(side, grid.cropped(window), outside=0)
            percent[window] = np.maximum(percent[window], np.rint(100 * values))
    return Image(percent, grid)


def uncertain_places(uncertainty: Image, *, count: int = 10, apart: float = 10.0) -> list[np.ndarray]:
    """The centres of the most doubtful regions, worst first. Smoothing passes over the thin rim of every border."""
    level = smooth(uncertainty, sigma=1.5).array
    points = uncertainty.grid.points()
    places = []
    for _ in range(count):
        if level.max() > 0.1:
            places.append(points[np.unravel_index(level.argmax(), level.shape)])
            level[np.linalg.norm(points - places[-1], axis=-1) < apart] = 0
    return places


def uncertain_places_in(percent: Image) -> list[np.ndarray]:
    """Of an uncertainty map on a scan's grid."""
    points = percent.grid.points_where(percent.array > 0)
    if not len(points):
        return []
    part = shrink(percent.cropped(percent.grid.window_around(points, margin=4)), spacing=1.0)
    return uncertain_places(Image(part.array / 100, part.grid))
