"""Telling a CT of the head from an MRI, whatever its values were shifted or windowed to."""

import numpy as np
from scipy import ndimage

from ...core.images.image import Image
from ...core.images.sampling import sample

STEP_MM = 2.0
CORE_MM = 40
RAYS = np.random.default_rng(0).normal(size=(200, 3))


def looks_like_ct(overview: Image) -> bool:
    """In a CT the brain is flat, and a much brighter skull lies right against it. In an MRI the skull is dark."""
    values = overview.array
    grid = overview.grid
    head = values > 0.1
    if not head.any():
        return False
    depth = ndimage.distance_transform_edt(
        np.pad(ndimage.binary_fill_holes(head[::2, ::2, ::2]), 1), grid.spacing[::-1]
    )
    centre = grid.affine[:3] @ [*(2 * (np.array(np.unravel_index(depth.argmax(), depth.shape)[::-1]) - 1)), 1]
    rays = RAYS[RAYS[:, 2] > 0] / np.linalg.norm(RAYS[RAYS[:, 2] > 0], axis=1, keepdims=True)
    profiles = sample(overview, centre + rays[:, None] * np.arange(0, 130, STEP_MM)[:, None], outside=0)
    core = profiles[:, : int(CORE_MM / STEP_MM)]
    brain = float(np.median(core))
    peaks = profiles.max(axis=1)
    rise = np.median(peaks) - brain
    if rise < 0.5 * brain or np.percentile(core, 99) > brain + 0.3 * rise:
        return False
    edges = (profiles > brain + 0.7 * (peaks - brain)[:, None]).argmax(axis=1)
    before = np.take_along_axis(profiles, np.maximum(edges[:, None] - np.arange(1, 9), 0), axis=1)
    return bool(np.mean((before.min(axis=1) > 0.65 * brain) & (before[:, 3] < brain + 0.2 * rise)) > 0.7)
