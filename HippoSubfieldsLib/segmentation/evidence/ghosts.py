"""Ghosts: motion smears a head's signal into the air, along one axis of the scan only."""

import numpy as np
from scipy import ndimage

from ...core.images.image import Image
from ...core.images.resampling import shrink

SPACING_MM = 4.0
HEAD_LEVEL = 0.15  # of the range of intensities
AIR_VOXELS = (1, 5)  # how far from the head the air is looked at
LEAST_VOXELS = 100


def ghost_percent(scan: Image) -> float | None:
    """How much brighter the air is in line with the head along one axis than along the others, against the head.

    Noise is alike in every direction, and so cancels. A scan whose air was blanked gives 0, and a crop None.
    """
    values = shrink(scan, spacing=SPACING_MM).array
    low, high = np.percentile(values, [0.5, 99.5])
    head = ndimage.binary_fill_holes(values > low + HEAD_LEVEL * (high - low))
    near, far = (ndimage.binary_dilation(head, iterations=voxels) for voxels in AIR_VOXELS)
    in_line = [head.any(axis=axis, keepdims=True) for axis in range(3)]
    airs = [values[far & ~near & in_line[axis] & ~in_line[axis - 1] & ~in_line[axis - 2]] for axis in range(3)]
    levels = sorted(np.median(air) for air in airs if len(air) >= LEAST_VOXELS)
    if len(levels) < 2:
        return None
    return round(float(100 * (levels[-1] - levels[-2]) / (np.median(values[head]) - low)), 1)
