"""Compiled interpolation at arbitrary world points, of shape (..., 3)."""

from typing import Any

import numpy as np

from ..compiling import compiled, inlined
from .grid import Grid
from .image import LabelMap, Volume

# The place of the first of eight voxels, the steps to its neighbours along i, j and k, and their weights.
Cell = tuple[Any, Any, Any, Any, Any, Any, Any]


@inlined
def _along(index: Any, count: int) -> tuple[Any, Any, Any]:
    clamped = min(index, np.float32(count - 1)) if index > 0 else np.float32(0)
    low = np.int32(clamped)
    return low, np.int32(low < count - 1), clamped - np.float32(low)


@inlined
def cell_at(i: Any, j: Any, k: Any, shape: tuple[int, ...], channels: int) -> Cell:
    """Find the cell of voxels around a continuous index in an array of `shape` (k, j, i).

    Beyond the array, its edge is repeated.
    """
    low_i, next_i, u = _along(i, shape[2])
    low_j, next_j, v = _along(j, shape[1])
    low_k, next_k, w = _along(k, shape[0])
    row = shape[2] * channels
    plane = shape[1] * row
    first = low_k * plane + low_j * row + low_i * channels
    # Unsigned, since numba would otherwise check each index for wrapping around.
    return np.uint64(first), np.uint64(next_i * channels), np.uint64(next_j * row), np.uint64(next_k * plane), u, v, w


@inlined
def interpolated(flat: np.ndarray, cell: Cell, channel: int) -> Any:
    first, right, down, deep, _, _, w = cell
    near = _bilinear(flat, first + np.uint64(channel), right, down, cell[4], cell[5])
    far = _bilinear(flat, first + np.uint64(channel) + deep, right, down, cell[4], cell[5])
    return near + w * (far - near)


@inlined
def _bilinear(flat: np.ndarray, first: Any, right: Any, down: Any, u: Any, v: Any) -> Any:
    top_left = np.float32(flat[first])
    bottom_left = np.float32(flat[first + down])
    top = top_left + u * (np.float32(flat[first + right]) - top_left)
    bottom = bottom_left + u * (np.float32(flat[first + down + right]) - bottom_left)
    return top + v * (bottom - top)


@inlined
def is_inside(i: Any, j: Any, k: Any, shape: tuple[int, ...]) -> bool:
    return -0.5 <= i < shape[2] - 0.5 and -0.5 <= j < shape[1] - 0.5 and -0.5 <= k < shape[0] - 0.5


def sample(volume: Volume, at: np.ndarray | Grid, *, outside: float | None = None) -> np.ndarray:
    """Trilinear values, at points or at a grid's voxels.

    Beyond the volume they are `outside`, or those of its nearest edge if that is None.
    """
    if at is volume.grid:
        return volume.array.astype(np.float32)
    array = np.ascontiguousarray(volume.array, dtype=np.float32).reshape(*volume.grid.shape, -1)
    to_index = np.linalg.inv(volume.grid.affine)
    shape = at.shape if isinstance(at, Grid) else at.shape[:-1]
    if isinstance(at, Grid):  # the first voxel of each row stands for it
        starts = at.cropped(np.s_[:, :, :1]).points()
        stride = to_index[:3, :3] @ at.affine[:3, 0]
        length = at.size[0]
    else:
        starts = at
        stride = np.zeros(3)
        length = 1
    values = _linear(array, _flat(starts), to_index, stride, length, outside is None, float(outside or 0))
    return values.reshape(shape + volume.array.shape[3:])


def sample_fractions(labels: LabelMap, points: np.ndarray, *, count: int) -> np.ndarray:
    """The trilinear share (..., count) of labels 0 to count - 1. Beyond the grid all is background."""
    array = np.ascontiguousarray(labels.array, dtype=np.uint8)
    if array.max() >= count:
        raise ValueError(f"Expected labels below {count}, got {array.max()}")
    return _fractions(array, _flat(points), np.linalg.inv(labels.grid.affine), count).reshape(*points.shape[:-1], count)


def sample_bspline(coefficients: Volume, points: np.ndarray) -> np.ndarray:
    """A cubic B-spline of 3-vectors. As in ITK, it is zero where it lacks a full set of control points."""
    array = np.ascontiguousarray(coefficients.array, dtype=np.float32)
    return _cubic(array, _flat(points), np.linalg.inv(coefficients.grid.affine)).reshape(points.shape)


def sample_spline(coefficients: np.ndarray, to_index: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A cubic B-spline of numbers, on a grid of `shape` whose (i, j, k, 1) `to_index` takes to the coefficients'.

    They have two more voxels at each end than the image that they stand for, whose edge is repeated beyond it.
    """
    values = np.empty(shape, dtype=np.float32)
    _spline(coefficients, to_index, values)
    return values


def _flat(points: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(points, dtype=np.float64).reshape(-1, 3)


@inlined
def _index(to_index: np.ndarray, axis: int, points: np.ndarray, n: int) -> float:
    x, y, z = points[n, 0], points[n, 1], points[n, 2]
    return to_index[axis, 0] * x + to_index[axis, 1] * y + to_index[axis, 2] * z + to_index[axis, 3]


@compiled(fastmath=True)
def _linear(
    array: np.ndarray,
    starts: np.ndarray,
    to_index: np.ndarray,
    stride: np.ndarray,
    length: int,
    extend: bool,
    outside: float,
) -> np.ndarray:
    """Interpolate linearly along rows of `length` points that are `stride` voxels apart."""
    channels = array.shape[3]
    flat = array.reshape(-1)
    values = np.empty(len(starts) * length * channels, dtype=np.float32)
    out = np.uint64(0)
    along_i, along_j, along_k = stride[0], stride[1], stride[2]
    for n in range(len(starts)):
        x, y, z = _index(to_index, 0, starts, n), _index(to_index, 1, starts, n), _index(to_index, 2, starts, n)
        for step in range(length):
            i, j, k = x + step * along_i, y + step * along_j, z + step * along_k
            cell = cell_at(i, j, k, array.shape, channels)
            seen = extend or is_inside(i, j, k, array.shape)
            if channels == 1:  # the loop below would double the time
                values[out] = interpolated(flat, cell, 0) if seen else outside
            else:
                for channel in range(channels):
                    values[out + np.uint64(channel)] = interpolated(flat, cell, channel) if seen else outside
            out += np.uint64(channels)
    return values


@compiled()
def _fractions(labels: np.ndarray, points: np.ndarray, to_index: np.ndarray, count: int) -> np.ndarray:
    flat = labels.reshape(-1)
    fractions = np.zeros((len(points), count), dtype=np.float32)
    for n in range(len(points)):
        i, j, k = _index(to_index, 0, points, n), _index(to_index, 1, points, n), _index(to_index, 2, points, n)
        if not is_inside(i, j, k, labels.shape):
            fractions[n, 0] = 1
            continue
        first, right, down, deep, u, v, w = cell_at(i, j, k, labels.shape, 1)
        for plane, plane_weight in ((first, 1 - w), (first + deep, w)):
            for row, row_weight in ((plane, 1 - v), (plane + down, v)):
                fractions[n, flat[row]] += plane_weight * row_weight * (1 - u)
                fractions[n, flat[row + right]] += plane_weight * row_weight * u
    return fractions


@inlined
def _cubic_weights(t: float) -> tuple[float, float, float, float]:
    s = 1 - t
    return s * s * s / 6, (4 - 3 * t * t * (1 + s)) / 6, (4 - 3 * s * s * (1 + t)) / 6, t * t * t / 6


@compiled(fastmath=True)
def _cubic(array: np.ndarray, points: np.ndarray, to_index: np.ndarray) -> np.ndarray:
    """The control points of a cell are gathered once, since points in a row mostly share it."""
    values = np.zeros((len(points), 3))
    near = np.zeros((3, 64), dtype=np.float32)
    weights = np.empty(64, dtype=np.float32)
    gathered = (-1, -1, -1)
    for n in range(len(points)):
        x, y, z = _index(to_index, 0, points, n), _index(to_index, 1, points, n), _index(to_index, 2, points, n)
        if not (1 <= x < array.shape[2] - 2 and 1 <= y < array.shape[1] - 2 and 1 <= z < array.shape[0] - 2):
            continue
        i, j, k = int(x), int(y), int(z)
        if gathered != (i, j, k):
            gathered = (i, j, k)
            for m in range(64):
                for axis in range(3):
                    near[axis, m] = array[k - 1 + m // 16, j - 1 + m // 4 % 4, i - 1 + m % 4, axis]
        along_i = _cubic_weights(x - i)
        along_j = _cubic_weights(y - j)
        along_k = _cubic_weights(z - k)
        for c in range(4):
            for b in range(4):
                for a in range(4):
                    weights[16 * c + 4 * b + a] = np.float32(along_k[c] * along_j[b]) * np.float32(along_i[a])
        for axis in range(3):
            total = np.float32(0)
            for m in range(64):
                total += weights[m] * near[axis, m]
            values[n, axis] = total
    return values


@compiled(fastmath=True)
def _spline(array: np.ndarray, m: np.ndarray, values: np.ndarray) -> None:
    depth, height, width = array.shape
    flat = array.reshape(-1)
    row = np.uint64(width)
    plane = np.uint64(width * height)
    for k, j, i in np.ndindex(values.shape):
        x = min(max(m[0, 0] * i + m[0, 1] * j + m[0, 2] * k + m[0, 3], 2.0), width - 3.0)
        y = min(max(m[1, 0] * i + m[1, 1] * j + m[1, 2] * k + m[1, 3], 2.0), height - 3.0)
        z = min(max(m[2, 0] * i + m[2, 1] * j + m[2, 2] * k + m[2, 3], 2.0), depth - 3.0)
        along_i = _cubic_weights(x - int(x))
        along_j = _cubic_weights(y - int(y))
        along_k = _cubic_weights(z - int(z))
        first = np.uint64(((int(z) - 1) * height + int(y) - 1) * width + int(x) - 1)
        s0 = s1 = s2 = s3 = np.float32(0)
        for c in range(4):
            for b in range(4):
                n = first + np.uint64(c) * plane + np.uint64(b) * row
                weight = np.float32(along_k[c] * along_j[b])
                s0, s1 = s0 + weight * flat[n], s1 + weight * flat[n + np.uint64(1)]
                s2, s3 = s2 + weight * flat[n + np.uint64(2)], s3 + weight * flat[n + np.uint64(3)]
        values[k, j, i] = along_i[0] * s0 + along_i[1] * s1 + along_i[2] * s2 + along_i[3] * s3
