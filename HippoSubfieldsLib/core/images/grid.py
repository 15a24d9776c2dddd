"""Where voxels lie, and which way is which. World coordinates are LPS millimetres; arrays are indexed (k, j, i)."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..sides import Side

FLIP = np.diag([-1.0, -1.0, 1.0, 1.0])  # LPS to RAS, and back
Point = tuple[float, ...]  # in LPS millimetres
MIRROR = np.diag([-1.0, 1.0, 1.0, 1.0])  # swaps left and right about x = 0
LONG_AXIS_DEGREES = 32  # the hippocampus runs down and forwards at about this angle to the template's horizontal


def apply_affine(matrix: np.ndarray, points: ArrayLike) -> np.ndarray:
    """Apply a 4x4 matrix to points of shape (..., 3)."""
    points = np.asarray(points, dtype=float)
    moved = points.reshape(-1, 3) @ np.ascontiguousarray(matrix[:3, :3].T)
    for axis in range(3):  # numpy broadcasts along a short last axis slowly
        moved[:, axis] += matrix[axis, 3]
    return moved.reshape(points.shape)


def affine_from(linear: ArrayLike, offset: ArrayLike) -> np.ndarray:
    matrix = np.eye(4)
    matrix[:3, :3] = linear
    matrix[:3, 3] = offset
    return matrix


def nearest_orthogonal(linear: np.ndarray) -> np.ndarray:
    """The rotation (or reflection, if `linear` reflects) that is left without scale and shear."""
    left, _, right = np.linalg.svd(linear)
    return left @ right


def rotations(vectors: np.ndarray) -> np.ndarray:
    """The matrices (n, 3, 3) of rotation vectors (n, 3). scipy's would add a sixth of a second to every start."""
    angles = np.linalg.norm(vectors, axis=1)[:, None, None]
    cross = np.cross(np.eye(3), vectors[:, None])
    return np.eye(3) + np.sinc(angles / np.pi) * cross + np.sinc(angles / (2 * np.pi)) ** 2 / 2 * cross @ cross


def box_corners(low: ArrayLike, high: ArrayLike) -> np.ndarray:
    return np.array(list(itertools.product(*np.transpose(np.array([low, high], dtype=float)))))


def nearest_of(points: np.ndarray, few: np.ndarray, count: int = 1) -> np.ndarray:
    """Find for each point its `count` nearest among a `few` hundred, sooner than scipy's trees could be loaded."""
    squares = np.sum(few**2, axis=1)
    found = []
    for some in np.array_split(points, len(points) // 2000 + 1):
        distances = squares - 2 * some @ few.T
        found.append(distances.argmin(axis=1)[:, None] if count == 1 else distances.argpartition(count - 1)[:, :count])
    return np.vstack(found)


def _columns(points: np.ndarray) -> np.ndarray:
    return np.moveaxis(points, -1, 0)


def _bounds(points: np.ndarray) -> np.ndarray:
    return np.array([[coordinates.min(), coordinates.max()] for coordinates in _columns(points)]).T


@dataclass(frozen=True, eq=False)
class Grid:
    """A lattice of voxels in space.

    `size` counts voxels along (i, j, k); `affine` takes (i, j, k, 1) to the centre of that voxel.
    """

    size: tuple[int, ...]
    affine: np.ndarray

    @staticmethod
    def around(points: ArrayLike, *, spacing: float, margin: float = 0.0, axes: np.ndarray | None = None) -> Grid:
        """The isotropic grid along the columns of `axes` that holds `points` (n, 3) and a margin in mm."""
        axes = np.eye(3) if axes is None else axes
        low, high = _bounds(np.asarray(points, dtype=float) @ axes) + np.array([[-margin], [margin]])
        size = np.ceil((high - low) / spacing - 1e-6).astype(int) + 1
        first = (low + high) / 2 - spacing * (size - 1) / 2
        return Grid(tuple(size.tolist()), affine_from(axes * spacing, axes @ first))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.size[::-1]

    @property
    def spacing(self) -> np.ndarray:
        return np.linalg.norm(self.affine[:3, :3], axis=0)

    @property
    def axes(self) -> np.ndarray:
        """Unit vectors along i, j and k, as columns."""
        return self.affine[:3, :3] / self.spacing

    @property
    def shear(self) -> float:
        """The largest cosine between two axes: 0 if they are square."""
        return float(np.abs(self.axes.T @ self.axes - np.eye(3)).max())

    @property
    def extent(self) -> np.ndarray:
        return self.spacing * self.size

    @property
    def centre(self) -> np.ndarray:
        return apply_affine(self.affine, (np.array(self.size) - 1) / 2)

    @property
    def voxel_volume(self) -> float:
        return float(abs(np.linalg.det(self.affine[:3, :3])))

    def corners(self) -> np.ndarray:
        """The centres of the eight corner voxels."""
        return apply_affine(self.affine, box_corners(np.zeros(3), np.array(self.size) - 1))

    def points(self) -> np.ndarray:
        """The centre of every voxel, with shape (k, j, i, 3)."""
        i, j, k = (np.arange(count)[:, None] * self.affine[:3, axis] for axis, count in enumerate(self.size))
        rows = np.tile(k[:, None] + j + self.affine[:3, 3], len(i)) + i.ravel()
        return rows.reshape(*self.shape, 3)

    def points_where(self, mask: np.ndarray) -> np.ndarray:
        """The centres (n, 3) of the voxels of a boolean array, in the order of `array[mask]`."""
        return apply_affine(self.affine, np.stack(np.unravel_index(np.flatnonzero(mask), mask.shape)[::-1], axis=1))

    def indices(self, points: ArrayLike) -> np.ndarray:
        """The continuous (i, j, k) of points."""
        return apply_affine(np.linalg.inv(self.affine), points)

    def contains(self, points: ArrayLike) -> np.ndarray:
        i, j, k = (
            (coordinates >= -0.5) & (coordinates < count - 0.5)
            for coordinates, count in zip(_columns(self.indices(points)), self.size, strict=True)
        )
        return i & j & k

    def covers(self, other: Grid) -> np.ndarray:
        """Find the voxels of `other` that lie on this grid."""
        seen = np.ones(other.shape, dtype=bool)
        to_index = np.linalg.inv(self.affine) @ other.affine
        k, j, i = (coordinates.astype(np.float32) for coordinates in np.ogrid[tuple(map(slice, other.shape))])
        for (a, b, c, d), count, ends in zip(
            to_index.tolist(), self.size, _bounds(self.indices(other.corners())).T, strict=False
        ):
            if ends[0] < -0.5 or ends[1] >= count - 0.5:
                index = (c * k + b * j + d) + a * i
                seen &= (index >= -0.5) & (index < count - 0.5)
        return seen

    def window_around(self, points: ArrayLike, *, margin: float = 0.0) -> tuple[slice, ...]:
        """Array slices that hold `points` (n, 3) and a margin in mm, as far as the grid goes. Never empty."""
        least, most = _bounds(self.indices(points))
        pad = margin / self.spacing
        size = np.array(self.size)
        low = np.clip(np.floor(least - pad + 1e-6), 0, size - 1).astype(int)
        high = np.clip(np.ceil(most + pad - 1e-6) + 1, low + 1, size).astype(int)
        return tuple(slice(start, stop) for start, stop in zip(low[::-1].tolist(), high[::-1].tolist(), strict=True))

    def cropped(self, window: tuple[slice, ...]) -> Grid:
        """The grid of `array[window]`."""
        ranges = [range(*part.indices(count)) for part, count in zip(window[::-1], self.size, strict=True)]
        step = affine_from(np.diag([span.step for span in ranges]), [span.start for span in ranges])
        return Grid(tuple(len(span) for span in ranges), self.affine @ step)

    def rounded_up(self, multiple: int = 4) -> Grid:
        """Grow the grid about its centre to a multiple of voxels, so that small moves seldom change its size."""
        size = -(-np.array(self.size) // multiple) * multiple
        return Grid(tuple(size.tolist()), self.affine @ affine_from(np.eye(3), (self.size - size) / 2))

    def window_of(self, part: Grid, *, tolerance: float = 1e-3) -> tuple[slice, ...] | None:
        """The slices that crop this grid to `part`, which may be flipped; None if its voxels are not among these."""
        first, last = np.rint(self.indices(part.corners()[[0, -1]])).astype(int).tolist()
        if min(*first, *last) < 0:
            return None
        window = tuple(
            slice(a, b + 1) if a <= b else slice(a, b - 1 if b else None, -1) for a, b in zip(first, last, strict=True)
        )
        return window[::-1] if self.cropped(window[::-1]).matches(part, tolerance=tolerance) else None

    def matches(self, other: Grid, *, tolerance: float = 1e-3) -> bool:
        return self.size == other.size and bool(np.abs(self.corners() - other.corners()).max() <= tolerance)


def long_axes(axes: np.ndarray) -> np.ndarray:
    """The template's left, back and up directions, pitched so that the second runs along the hippocampus."""
    cos = np.cos(np.radians(LONG_AXIS_DEGREES))
    sin = np.sin(np.radians(LONG_AXIS_DEGREES))
    return axes @ np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])


def to_left(side: Side) -> np.ndarray:
    """The matrix that takes `side` of a symmetric template to its left, and back."""
    return np.eye(4) if side == "left" else MIRROR
