"""Planes through a scan, as grey pictures and outlines."""

from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator
from scipy import ndimage

from ..images.image import Volume

PIXEL_MM = 0.3


@dataclass(frozen=True, eq=False)
class Plane:
    centre: np.ndarray
    right: np.ndarray
    up: np.ndarray
    millimetres: tuple[float, float]  # width and height

    @property
    def size(self) -> tuple[int, ...]:
        return tuple(round(length / PIXEL_MM) for length in self.millimetres)

    def points(self) -> np.ndarray:
        across, down = (PIXEL_MM * (np.arange(count) - (count - 1) / 2) for count in self.size)
        return self.centre + across[:, None] * self.right - down[:, None, None] * self.up


def values_at(volume: Volume, points: np.ndarray, *, outside: float = 0.0) -> np.ndarray:
    indices = np.moveaxis(volume.grid.indices(points), -1, 0)[::-1]
    values = ndimage.map_coordinates(volume.array, indices, np.float32, order=1, mode="nearest")
    return np.where(volume.grid.contains(points), values, outside)


def outline(share: np.ndarray, *, level: float = 0.5) -> str:
    """An SVG path around where `share` is above `level`."""
    lines = (np.asarray(line) + 0.5 for line in contour_generator(z=share).lines(level))
    return "".join("M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in (*line[:-1:2], line[-1])) for line in lines)
