"""One transform type. As in ITK, it maps points of the fixed image to points of the moving image."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .grid import Grid, apply_affine
from .image import Image, LabelMap, Probabilities
from .sampling import sample, sample_bspline, sample_fractions

INVERSION_ROUNDS = 60
INVERSION_TOLERANCE_MM = 0.01


@dataclass(frozen=True, eq=False)
class Affine:
    matrix: np.ndarray

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return apply_affine(self.matrix, points)


@dataclass(frozen=True, eq=False)
class BSpline:
    """Displacements in mm at the control points of a cubic B-spline."""

    vectors: Image

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return points + sample_bspline(self.vectors, points)


@dataclass(frozen=True, eq=False)
class Field:
    """Displacements in mm, interpolated linearly, and zero beyond their grid."""

    vectors: Image

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return points + sample(self.vectors, points, outside=0)


Part = Affine | BSpline | Field


@dataclass(frozen=True, eq=False)
class Transform:
    """A chain of parts, applied to a point from first to last. No parts make the identity."""

    parts: tuple[Part, ...] = ()

    @staticmethod
    def affine(matrix: np.ndarray) -> Transform:
        return Transform((Affine(matrix),))

    @staticmethod
    def of_arrays(arrays: Sequence[np.ndarray | Image]) -> Transform:
        """Rebuild a transform from what `as_arrays` gave."""
        return Transform(tuple(BSpline(part) if isinstance(part, Image) else Affine(part) for part in arrays))

    def as_arrays(self) -> tuple[np.ndarray | Image, ...]:
        """Give affine and B-spline parts as plain data, which code without numba can hold."""
        return tuple(part.matrix if isinstance(part, Affine) else part.vectors for part in self.parts)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        points = np.asarray(points, dtype=float)
        for part in self.parts:
            points = part(points)
        return points

    def then(self, other: Transform) -> Transform:
        """The transform that applies this one, then `other`."""
        parts = list(self.parts)
        for part in other.parts:
            if parts and isinstance(last := parts[-1], Affine) and isinstance(part, Affine):
                parts[-1] = Affine(part.matrix @ last.matrix)
            else:
                parts.append(part)
        return Transform(tuple(parts))

    @property
    def matrix(self) -> np.ndarray:
        """The product of the affine parts: the whole transform, if it has no others."""
        matrix = np.eye(4)
        for part in self.parts:
            if isinstance(part, Affine):
                matrix = part.matrix @ matrix
        return matrix

    def preimage(self, targets: np.ndarray) -> np.ndarray:
        """The points that map to `targets`, by fixed-point iteration. Approximate where the transform folds."""
        undo = np.linalg.inv(self.matrix)
        wanted = np.asarray(targets, dtype=float).reshape(-1, 3)
        points = apply_affine(undo, wanted)
        unsettled = np.arange(len(wanted))
        for number in range(INVERSION_ROUNDS):
            error = self(points[unsettled]) - wanted[unsettled]
            points[unsettled] -= (0.9 if number < 5 else 0.5) * error @ undo[:3, :3].T  # halves bear more stretching
            unsettled = unsettled[np.einsum("na,na->n", error, error) > INVERSION_TOLERANCE_MM**2]
            if not len(unsettled):
                break
        return points.reshape(np.shape(targets))

    def inverse(self, grid: Grid | None = None) -> Transform:
        """Invert the transform.

        That is exact for an affine transform; any other is tabulated on `grid`, which lies in the moving space.
        """
        undo = Transform.affine(np.linalg.inv(self.matrix))
        if all(isinstance(part, Affine) for part in self.parts):
            return undo
        if grid is None:
            raise ValueError("Expected a grid on which to invert a non-linear transform, got None")
        points = grid.points()
        residual = apply_affine(self.matrix, self.preimage(points)) - points
        return Transform((Field(Image(residual.astype(np.float32), grid)),)).then(undo)

    def warp(self, moving: Image, grid: Grid, *, outside: float | None = None) -> Image:
        return Image(sample(moving, self.on(grid), outside=outside), grid)

    def on(self, grid: Grid) -> np.ndarray | Grid:
        """Map the voxels of `grid`.

        An affine transform gives another grid, which is quicker to sample at than points.
        """
        if all(isinstance(part, Affine) for part in self.parts):
            return Grid(grid.size, self.matrix @ grid.affine)
        return self(grid.points())

    def warp_labels(self, moving: LabelMap, grid: Grid, *, count: int) -> Probabilities:
        """The share of each of `count` labels, background included, in each voxel of `grid`."""
        return Probabilities(sample_fractions(moving, self(grid.points()), count=count), grid)


def map_together(transforms: Sequence[Transform], points: np.ndarray) -> list[Callable[[], np.ndarray]]:
    """Give each transform a function that maps `points`. The first parts that they share run only once."""
    shared = 0
    for parts in zip(*(transform.parts for transform in transforms), strict=False):
        if not all(_same(part, parts[0]) for part in parts):
            break
        shared += 1
    midway = Transform(transforms[0].parts[:shared])(points)
    return [partial(Transform(transform.parts[shared:]), midway) for transform in transforms]


def _same(first: Part, second: Part) -> bool:
    if isinstance(first, Affine) and isinstance(second, Affine):
        return np.array_equal(first.matrix, second.matrix)
    return first is second
