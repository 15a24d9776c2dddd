"""Compiled smoothing for the inner loops, several times faster than scipy's on a VOI."""

import numpy as np
from numba import njit

from ..compiling import compiled


def gaussian_kernel(sigma: float, reach: float = 2.5) -> np.ndarray:
    """`sigma` is in voxels, and the kernel ends at `reach` times that."""
    radius = max(int(reach * sigma + 0.5), 1)
    kernel = np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 1e-3)) ** 2)
    return (kernel / kernel.sum()).astype(np.float32)


def blur(array: np.ndarray, sigma: float, *, reach: float = 2.5) -> np.ndarray:
    """A Gaussian of `sigma` voxels along each axis of a 3D array, with its edges repeated."""
    result = np.array(array, dtype=np.float32, order="C")
    convolve_in_place(result, gaussian_kernel(sigma, reach), np.empty_like(result))
    return result


def standardise_locally(array: np.ndarray, sigma: float, *, noise: float) -> np.ndarray:
    """Zero mean and about unit spread around every voxel. Regions flatter than `noise` stay flat."""
    centred = array - blur(array, sigma)
    return centred / np.sqrt(blur(centred * centred, sigma) + np.float32(noise**2))


@njit(inline="always")
def _convolve_rows(source: np.ndarray, kernel: np.ndarray, target: np.ndarray) -> None:
    """Along the first axis of 2D arrays, so that the inner loop is contiguous."""
    rows = len(source)
    radius = len(kernel) // 2
    for row in range(rows):
        out = target[row]
        middle = source[row]
        for n in range(len(out)):
            out[n] = kernel[radius] * middle[n]
        for step in range(1, radius + 1):
            before = source[max(row - step, 0)]
            after = source[min(row + step, rows - 1)]
            weight = kernel[radius + step]
            for n in range(len(out)):
                out[n] += weight * (before[n] + after[n])


@compiled(fastmath=True)
def convolve_in_place(array: np.ndarray, kernel: np.ndarray, scratch: np.ndarray) -> None:
    """A symmetric kernel along all three axes."""
    depth, height, width = array.shape
    _convolve_rows(array.reshape(depth, -1), kernel, scratch.reshape(depth, -1))
    turned = np.empty((width, height), dtype=np.float32)
    smoothed = np.empty((width, height), dtype=np.float32)
    for k in range(depth):
        plane = array[k]
        _convolve_rows(scratch[k], kernel, plane)
        for j in range(height):
            for i in range(width):
                turned[i, j] = plane[j, i]
        _convolve_rows(turned, kernel, smoothed)
        for j in range(height):
            for i in range(width):
                plane[j, i] = smoothed[i, j]
