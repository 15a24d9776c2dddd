"""The mask of a lesion that is to be excluded."""

from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.images.grid import Grid
from ..core.images.image import LabelMap
from .volume_files import read_labels

LARGEST_ML = 700


def read_lesion(path: Path, scan: Grid) -> LabelMap:
    """Every voxel that is not 0. It may have any grid, but must lie in the scan's space."""
    stored = read_labels(path)
    mask = LabelMap((stored.array != 0).view(np.uint8), stored.grid)
    if not mask.array.any():
        raise InputError(f"{path}: the mask to exclude is empty. Paint the lesion, or leave the mask out.")
    if mask.array.sum() * mask.grid.voxel_volume > LARGEST_ML * 1000:
        raise InputError(f"{path}: the mask to exclude is as large as a brain. It must be 0 outside the lesion.")
    if scan.contains(mask.labelled_points()).mean() < 0.5:
        raise InputError(f"{path}: the mask to exclude lies outside the scan. Draw it on this scan.")
    return mask
