"""Dense alignment by demons on locally standardised intensities.

Standardising makes the squared difference a local correlation, so that brightness and bias do not matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..compiling import compiled, inlined
from .grid import Grid
from .image import Image, LabelMap
from .resampling import convolve_in_place, gaussian_kernel, shrink, standardise_locally
from .sampling import cell_at, interpolated, sample


class Masked(Protocol):
    """An image to align to, and where it holds data that count."""

    @property
    def image(self) -> Image: ...

    @property
    def mask(self) -> LabelMap: ...


@dataclass(frozen=True)
class DenseSettings:
    levels: tuple[tuple[float, int], ...] = ((2.0, 10), (1.0, 10))  # spacing in mm, and iterations
    window: float = 2.5  # of the standardisation; like the next two, a Gaussian's sigma in voxels
    update_smoothing: float = 1.5
    field_smoothing: float = 0.5
    step: float = 2.0
    noise: float = 0.02


class DenseRefinement:
    """Aligns any number of moving images to one set of contrasts, all on one isotropic grid."""

    def __init__(self, channels: Sequence[Masked], settings: DenseSettings = DenseSettings()) -> None:
        self._settings = settings
        self._levels = []
        for spacing, iterations in settings.levels:
            grid, fixed = self._standardised([channel.image for channel in channels], spacing)
            seen = [shrink(Image(channel.mask.array, channel.mask.grid), spacing=spacing).array for channel in channels]
            self._levels.append((spacing, iterations, grid, fixed, np.stack(seen)))

    def __call__(self, moving: Sequence[Image]) -> Image:
        """The displacement in mm from each point of the fixed images to its match in the moving ones."""
        settings = self._settings
        found = None
        kernels = gaussian_kernel(settings.update_smoothing), gaussian_kernel(settings.field_smoothing)
        for spacing, iterations, grid, fixed, seen in self._levels:
            to_world = grid.affine[:3, :3].astype(np.float32)
            shifts = np.zeros((3, *grid.shape), dtype=np.float32)  # in voxels, along i, j and k
            if found is not None:
                shifts[:] = np.moveaxis(sample(found, grid) @ np.linalg.inv(to_world).T, -1, 0)
            _demons(fixed, seen, self._standardised(moving, spacing)[1], shifts, iterations, settings.step, *kernels)
            found = Image(np.moveaxis(shifts, 0, -1) @ to_world.T, grid)
        assert found is not None
        return found

    def _standardised(self, images: Sequence[Image], spacing: float) -> tuple[Grid, np.ndarray]:
        shrunk = [shrink(image, spacing=spacing) for image in images]
        settings = self._settings
        arrays = [standardise_locally(image.array, settings.window, noise=settings.noise) for image in shrunk]
        return shrunk[0].grid, np.stack(arrays)


@compiled(fastmath=True)
def _demons(
    fixed: np.ndarray,
    seen: np.ndarray,
    moving: np.ndarray,
    shifts: np.ndarray,
    iterations: int,
    step: float,
    update_kernel: np.ndarray,
    field_kernel: np.ndarray,
) -> None:
    update = np.empty_like(shifts)
    warped = np.empty_like(fixed[0])
    scratch = np.empty_like(fixed[0])
    for _ in range(iterations):
        update[:] = 0
        for channel in range(len(fixed)):
            _warp(moving[channel], shifts, warped)
            _add_force(fixed[channel], warped, seen[channel], np.float32(step / len(fixed)), update)
        for axis in range(3):
            convolve_in_place(update[axis], update_kernel, scratch)
            total = shifts[axis].reshape(-1)
            change = update[axis].reshape(-1)
            for n in range(len(total)):
                total[n] += change[n]
            convolve_in_place(shifts[axis], field_kernel, scratch)


@inlined
def _warp(moving: np.ndarray, shifts: np.ndarray, warped: np.ndarray) -> None:
    depth, height, width = moving.shape
    flat = moving.reshape(-1)
    for k in range(depth):
        for j in range(height):
            along_i = shifts[0, k, j]
            along_j = shifts[1, k, j]
            along_k = shifts[2, k, j]
            row = warped[k, j]
            for i in range(width):
                x, y, z = np.float32(i) + along_i[i], np.float32(j) + along_j[i], np.float32(k) + along_k[i]
                row[i] = interpolated(flat, cell_at(x, y, z, moving.shape, 1), 0)


@inlined
def _add_force(fixed: np.ndarray, warped: np.ndarray, seen: np.ndarray, step: float, update: np.ndarray) -> None:
    """Thirion's force with the mean of both gradients; at most half a voxel times `step`."""
    depth, height, width = fixed.shape
    quarter = np.float32(0.25)
    damping = np.float32(0.05)
    for k in range(1, depth - 1):
        for j in range(1, height - 1):
            f = fixed[k, j]
            m = warped[k, j]
            weight = seen[k, j]
            f_j0 = fixed[k, j - 1]
            f_j1 = fixed[k, j + 1]
            f_k0 = fixed[k - 1, j]
            f_k1 = fixed[k + 1, j]
            m_j0 = warped[k, j - 1]
            m_j1 = warped[k, j + 1]
            m_k0 = warped[k - 1, j]
            m_k1 = warped[k + 1, j]
            along_i = update[0, k, j]
            along_j = update[1, k, j]
            along_k = update[2, k, j]
            for before in range(width - 2):
                i = before + 1
                after = before + 2
                gx = quarter * (f[after] - f[before] + m[after] - m[before])
                gy = quarter * (f_j1[i] - f_j0[i] + m_j1[i] - m_j0[i])
                gz = quarter * (f_k1[i] - f_k0[i] + m_k1[i] - m_k0[i])
                difference = f[i] - m[i]
                pull = step * weight[i] * difference / (gx * gx + gy * gy + gz * gz + difference * difference + damping)
                along_i[i] += pull * gx
                along_j[i] += pull * gy
                along_k[i] += pull * gz
