"""One step of the initialization: improve a transform with elastix."""

from dataclasses import dataclass

import numpy as np

from ..images.image import Image, LabelMap
from ..images.resampling import shrink
from ..images.sampling import sample
from .elastix import RegistrationError, load_parameters, register
from .template import Contrast
from .transform import Transform

MIN_VOXELS = 200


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
    """`start`, preceded by the correction that elastix finds with the named parameter file.

    elastix sees the moving image already carried through `start`. The chain itself is kept, so that labels are
    resampled once however many steps there were.
    """
    grid = fixed.image.grid
    points = start(grid.points())
    shared = fixed.mask.array & moving.grid.contains(points)
    carried = sample(moving, points)
    if shared.sum() < MIN_VOXELS or np.ptp(carried[shared]) == 0 or np.ptp(fixed.image.array[shared]) == 0:
        raise RegistrationError("the scan and the atlas have no anatomy in common")
    window = grid.window_around(grid.points_where(shared), margin=10)  # elastix gives up on a mask that is mostly empty
    mask = None if shared[window].all() else LabelMap(shared, grid).cropped(window)
    correction = register(
        fixed.image.cropped(window), Image(carried, grid).cropped(window), load_parameters(parameters), mask=mask
    )
    return correction.then(start)
