"""The brain mask, given a rough one carried over from the template."""

import numpy as np
from scipy import ndimage

from ...core.images.image import Image, LabelMap
from ...core.images.resampling import dilate

BACKGROUND_LEVEL = 0.04  # of the brightest tissue


def has_skull(image: Image, rough: LabelMap) -> bool:
    """Whether there is tissue in the shell around the brain where scalp and face would be."""
    sparse = rough.cropped(every_other := np.s_[::2, ::2, ::2])
    shell = dilate(sparse.array, sparse.grid, millimetres=20) & ~dilate(sparse.array, sparse.grid, millimetres=8)
    return bool(shell.any() and np.mean(image.array[every_other][shell] > BACKGROUND_LEVEL) > 0.15)


def stripped_brain_mask(image: Image) -> LabelMap:
    """The brain of a scan that holds nothing else."""
    level = 0.3 * np.median(image.array[image.array > BACKGROUND_LEVEL])
    pieces, _ = ndimage.label(image.array > level)
    largest = pieces == np.bincount(pieces.ravel())[1:].argmax() + 1
    return LabelMap(ndimage.binary_fill_holes(largest), image.grid)
