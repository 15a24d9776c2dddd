"""Arrays that know where they lie."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from .grid import Grid, apply_affine


def filled_window(array: np.ndarray) -> tuple[slice, ...]:
    """Find the box around all that is not 0, which may be empty.

    Labels fill a hundredth of a scan. Work within this box spares the time and memory of arrays of the scan's size.
    """
    planes = [number for number, plane in enumerate(array) if np.count_nonzero(plane)]
    if not planes:
        return (slice(0, 0),) * 3
    seen = np.logical_or.reduce(array[planes[0] : planes[-1] + 1])
    along = (planes, np.flatnonzero(seen.any(axis=1)), np.flatnonzero(seen.any(axis=0)))
    return tuple(slice(int(own[0]), int(own[-1]) + 1) for own in along)


def filled_voxels(array: np.ndarray) -> tuple[np.ndarray, ...]:
    """Give what `np.nonzero` does, but quickly."""
    window = filled_window(array)
    return tuple(own + part.start for own, part in zip(np.nonzero(array[window]), window, strict=True))


@dataclass(frozen=True, eq=False)
class Volume:
    """An array on a grid. `array` has shape (k, j, i), or (k, j, i, channels)."""

    array: np.ndarray
    grid: Grid

    def __post_init__(self) -> None:
        if self.array.shape[:3] != self.grid.shape:
            raise ValueError(f"Expected an array of shape {self.grid.shape}, got {self.array.shape}")

    def cropped(self, window: tuple[slice, ...]) -> Self:
        return type(self)(np.ascontiguousarray(self.array[window]), self.grid.cropped(window))

    def moved(self, matrix: np.ndarray) -> Self:
        """The same voxels, carried elsewhere by a 4x4 matrix."""
        return type(self)(self.array, Grid(self.grid.size, matrix @ self.grid.affine))


class Image(Volume):
    """Intensities or vectors, which may be interpolated."""


class LabelMap(Volume):
    """Integer labels or a boolean mask; 0 is background."""

    def labelled_points(self) -> np.ndarray:
        return apply_affine(self.grid.affine, np.stack(filled_voxels(self.array)[::-1], axis=1))

    def labelled_values(self) -> np.ndarray:
        """Give the value of each of the `labelled_points`."""
        near = self.array[filled_window(self.array)]
        return near[near != 0]


class Probabilities(Volume):
    """The probabilities of the labels, with one channel each. They sum to 1, and channel 0 is background."""

    @property
    def foreground(self) -> np.ndarray:
        return 1 - self.array[..., 0]

    def cleared(self, mask: np.ndarray) -> Probabilities:
        """Return a copy with nothing but background in `mask`."""
        if not mask.any():
            return self
        array = self.array.copy()
        array[mask] = np.eye(array.shape[-1])[0]
        return Probabilities(array, self.grid)

    def labels(self) -> LabelMap:
        """Inside or outside is decided first, so that a tie between two subfields leaves no hole."""
        inside = self.array[..., 0] < 0.5
        labels = np.zeros(self.grid.shape, dtype=np.uint8)
        labels[inside] = self.array[inside][:, 1:].argmax(axis=1) + 1
        return LabelMap(labels, self.grid)
