"""Distances and neighbours of boolean arrays on an isotropic grid."""

import edt
import numpy as np
from scipy import ndimage

from HippoSubfieldsLib.core.images.resampling import blur


def distance_to(mask: np.ndarray, spacing: float) -> np.ndarray:
    if not mask.any():
        return np.full(mask.shape, 100, dtype=np.float32)
    return np.float32(spacing) * edt.edt(~mask)


def signed_distance(mask: np.ndarray, spacing: float) -> np.ndarray:
    """In mm from the mask's smoothed surface, negative inside."""
    steps = distance_to(mask, spacing) - distance_to(~mask, spacing)
    return blur(steps - np.sign(steps) * spacing / 2, 0.7)


def from_nearest(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Each voxel takes the value of the nearest `known` one."""
    return values[tuple(ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True))]


def largest_piece(mask: np.ndarray) -> np.ndarray:
    pieces, count = ndimage.label(mask)
    return pieces == np.bincount(pieces[mask]).argmax() if count else mask


def smoothed(mask: np.ndarray, sigma: float) -> np.ndarray:
    return blur(mask, sigma) > 0.5
