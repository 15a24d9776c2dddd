"""Refining an alignment with elastix."""

from dataclasses import dataclass

import numpy as np

from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap
from ...core.images.resampling import shrink
from ...core.images.sampling import sample
from ...core.images.similarity import made_alike
from ...core.images.transform import Transform
from .elastix import RegistrationError, load_parameters, register
from .template import Contrast

MIN_VOXELS = 200
# A parameter of our own: the images are standardised within so many mm, which makes correlation a local measure.
# Mutual information from a few thousand samples is so rough that its descent magnifies the least noise.
LOCAL_WINDOW = "StandardiseWithinMm"


@dataclass(frozen=True)
class Fixed:
    """The part of the scan that a step aligns to. `mask` is where it holds data that count."""

    image: Image
    mask: LabelMap
    contrast: Contrast

    def coarsened(self, *, spacing: float) -> "Fixed":
        """Block-averaged to about `spacing` mm."""
        share = shrink(Image(self.mask.array, self.mask.grid), spacing=spacing)
        return Fixed(shrink(self.image, spacing=spacing), LabelMap(share.array > 0.5, share.grid), self.contrast)


def refine(fixed: Fixed, moving: Image, start: Transform, *, parameters: str) -> Transform:
    """Return `start`, preceded by the correction that elastix finds with the named parameter file.

    elastix sees the moving image already carried through `start`. The chain itself is kept, so that labels are
    resampled once however many steps there were.
    """
    grid = fixed.image.grid
    points = start.on(grid)
    shared = fixed.mask.array & (
        moving.grid.covers(points) if isinstance(points, Grid) else moving.grid.contains(points)
    )
    carried = sample(moving, points)
    if shared.sum() < MIN_VOXELS or np.ptp(carried[shared]) == 0 or np.ptp(fixed.image.array[shared]) == 0:
        raise RegistrationError("the scan and the atlas have no anatomy in common")
    window = grid.window_around(grid.points_where(shared), margin=8)  # elastix gives up on a mask that is mostly empty
    if grid.cropped(window).extent.prod() > 0.5 * grid.extent.prod():
        window = np.s_[:, :, :]  # a window that changes by one voxel changes every sample
    ours = fixed.image.cropped(window)
    theirs = Image(carried, grid).cropped(window)
    mask = LabelMap(shared, grid).cropped(window)
    settings = load_parameters(parameters)
    if LOCAL_WINDOW in settings:
        sigma = float(settings[LOCAL_WINDOW][0]) / grid.spacing.min()
        ours, theirs = (
            Image(array, mask.grid) for array in made_alike(ours.array, theirs.array, mask.array, scale=sigma)
        )
        return register(ours, theirs, settings).then(start)
    return register(ours, theirs, settings, mask=None if mask.array.all() else mask).then(start)
