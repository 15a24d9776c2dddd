"""Label fusion by majority, and by votes weighted with local similarity."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..images.image import Probabilities
from ..registration.refinement import Fixed
from .candidates import Warped, similarities
from .similarity import local_correlation

PATCH_RADIUS_MM = 2.0
SHARPNESS = 2.0


def majority_vote(warped: Sequence[Warped]) -> Probabilities:
    total = sum(each.probabilities.array for each in warped)
    return Probabilities(np.asarray(total) / len(warped), warped[0].image.grid)


def weighted_vote(voi: Fixed, warped: Sequence[Warped]) -> Probabilities:
    """Each vote counts by an inverse power of the difference between normalised patches, which is 2 - 2r."""
    votes = np.zeros_like(warped[0].probabilities.array)
    for each, overall in zip(warped, similarities(voi, warped), strict=True):
        alike = local_correlation(voi.image, each.image, radius=PATCH_RADIUS_MM) * (-1 if overall < 0 else 1)
        weight = ndimage.uniform_filter((1.02 - np.minimum(alike, 1)) ** -SHARPNESS, 3, mode="nearest")
        votes += weight[..., None] * each.probabilities.array
    return Probabilities(votes / votes.sum(axis=-1, keepdims=True), voi.image.grid)
