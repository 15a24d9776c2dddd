"""Trilinear interpolation, for every compiled loop that needs it. The arrays are flat, with their channels last."""

from typing import Any

import numpy as np
from numba import njit

# The place of the first of eight voxels, the steps to its neighbours along i, j and k, and their weights.
Cell = tuple[Any, Any, Any, Any, Any, Any, Any]


@njit(inline="always")
def _along(index: Any, count: int) -> tuple[Any, Any, Any]:
    clamped = min(index, np.float32(count - 1)) if index > 0 else np.float32(0)
    low = np.int32(clamped)
    return low, np.int32(low < count - 1), clamped - np.float32(low)


@njit(inline="always")
def cell_at(i: Any, j: Any, k: Any, shape: tuple[int, ...], channels: int) -> Cell:
    """Around a continuous index in an array of `shape` (k, j, i). Beyond the array, its edge is repeated."""
    low_i, next_i, u = _along(i, shape[2])
    low_j, next_j, v = _along(j, shape[1])
    low_k, next_k, w = _along(k, shape[0])
    row = shape[2] * channels
    plane = shape[1] * row
    first = low_k * plane + low_j * row + low_i * channels
    # Unsigned, since numba would otherwise check each index for wrapping around.
    return np.uint64(first), np.uint64(next_i * channels), np.uint64(next_j * row), np.uint64(next_k * plane), u, v, w


@njit(inline="always")
def interpolated(flat: np.ndarray, cell: Cell, channel: int) -> Any:
    first, right, down, deep, _, _, w = cell
    near = _bilinear(flat, first + np.uint64(channel), right, down, cell[4], cell[5])
    far = _bilinear(flat, first + np.uint64(channel) + deep, right, down, cell[4], cell[5])
    return near + w * (far - near)


@njit(inline="always")
def _bilinear(flat: np.ndarray, first: Any, right: Any, down: Any, u: Any, v: Any) -> Any:
    top_left = np.float32(flat[first])
    bottom_left = np.float32(flat[first + down])
    top = top_left + u * (np.float32(flat[first + right]) - top_left)
    bottom = bottom_left + u * (np.float32(flat[first + down + right]) - bottom_left)
    return top + v * (bottom - top)


@njit(inline="always")
def is_inside(i: Any, j: Any, k: Any, shape: tuple[int, ...]) -> bool:
    return -0.5 <= i < shape[2] - 0.5 and -0.5 <= j < shape[1] - 0.5 and -0.5 <= k < shape[0] - 0.5
