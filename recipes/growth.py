"""Deformations that change the volume of chosen tissue, and only move the rest."""

import numpy as np
from scipy import fft

from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.core.images.transform import Field

FADE_MM = 5.0  # at the edge of the grid, so that nothing beyond it moves


def growth_field(log_growth: Image, *, steps: int) -> Field:
    """From the points of the changed anatomy to those of the original.

    `log_growth` lies on an isotropic grid, and is the logarithm of the factor by which each point's volume changes.
    More `steps` keep the change within its tissue when that moves far.
    """
    grid = log_growth.grid
    points = grid.points()
    fade = _fade_at_edges(grid.shape, FADE_MM / grid.spacing[0])
    displacement = np.zeros(points.shape, dtype=np.float32)
    for _ in range(steps):
        carried_growth = sample(log_growth, points + displacement)
        along_axes = _with_divergence(-carried_growth / steps) * fade[..., None]
        velocity = along_axes @ grid.affine[:3, :3].T.astype(np.float32)
        displacement = velocity + sample(Image(displacement, grid), points + velocity)
    return Field(Image(displacement, grid))


def _with_divergence(divergence: np.ndarray) -> np.ndarray:
    """The curl-free field, in voxels along (i, j, k), by solving Poisson's equation."""
    depth, height, width = divergence.shape
    k = fft.fftfreq(depth).astype(np.float32)[:, None, None]
    j = fft.fftfreq(height).astype(np.float32)[:, None]
    i = fft.rfftfreq(width).astype(np.float32)
    potential = fft.rfftn(divergence) / (2j * np.pi * (i * i + j * j + k * k + 1e-12))
    return np.stack([fft.irfftn(frequency * potential, divergence.shape) for frequency in (i, j, k)], axis=-1)


def _fade_at_edges(shape: tuple[int, ...], voxels: float) -> np.ndarray:
    k, j, i = (np.minimum(np.minimum(np.arange(count), np.arange(count)[::-1]) / voxels, 1) for count in shape)
    return (k[:, None, None] * j[:, None] * i).astype(np.float32)
