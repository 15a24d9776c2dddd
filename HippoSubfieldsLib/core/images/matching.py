"""Dense registration of several maps at once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .demons import DenseRefinement, DenseSettings
from .grid import Grid
from .image import Image, LabelMap
from .resampling import smooth
from .sampling import sample
from .transform import Field, Transform


class Pair(NamedTuple):
    """Two maps of one thing, with values of about 0 to 1. `weight` is a number, or a map in the fixed space."""

    fixed: Image
    moving: Image
    weight: float | Image = 1.0


class _Weighted(NamedTuple):
    image: Image
    mask: LabelMap


def match(pairs: Sequence[Pair], start: Transform, grid: Grid, settings: DenseSettings, *, sigma: float) -> Transform:
    """`start`, corrected on `grid` so that the maps agree once they are smoothed by `sigma` mm."""
    points = grid.points()
    fixed = []
    moving = []
    for pair in pairs:
        weight = sample(pair.weight, points) if isinstance(pair.weight, Image) else np.full(grid.shape, pair.weight)
        fixed.append(_Weighted(smooth(Image(sample(pair.fixed, points), grid), sigma=sigma), LabelMap(weight, grid)))
        moving.append(smooth(start.warp(pair.moving, grid), sigma=sigma))
    return Transform((Field(DenseRefinement(fixed, settings)(moving)),)).then(start)
