"""Many maps on one grid, stored as bytes and sampled together, which is what makes synthesis quick."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit

from HippoSubfieldsLib.core.images.grid import Grid
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.sampling import cell_at, interpolated

DEPTH = 16  # a fixed number of maps lets the compiler take them in one vector

Maps = dict[Hashable, np.ndarray]


@dataclass(frozen=True, eq=False)
class Layers:
    array: np.ndarray  # (k, j, i, DEPTH)
    grid: Grid
    names: tuple[Hashable, ...]
    ranges: np.ndarray  # (DEPTH, 2): what the bytes 0 and 255 stand for

    @staticmethod
    def of(maps: Mapping[Any, np.ndarray], grid: Grid, *, ranges: Mapping[Any, tuple[float, float]]) -> "Layers":
        """A map with no entry in `ranges` holds shares from 0 to 1."""
        array = np.zeros((*grid.shape, DEPTH), dtype=np.uint8)
        limits = np.zeros((DEPTH, 2), dtype=np.float32)
        for number, (name, values) in enumerate(maps.items()):
            low, high = limits[number] = ranges.get(name, (0, 1))
            array[..., number] = np.rint(255 * np.clip((values - np.float32(low)) / (high - low), 0, 1))
        return Layers(array, grid, tuple(maps), limits)

    def __getitem__(self, name: Hashable) -> Image:
        number = self.names.index(name)
        low, high = self.ranges[number]
        return Image(low + self.array[..., number] * ((high - low) / np.float32(255)), self.grid)

    def at(self, points: np.ndarray) -> Maps:
        """Each map's trilinear values at points (..., 3). Beyond the grid its edge is repeated."""
        flat = np.ascontiguousarray(points, dtype=np.float32).reshape(-1, 3)
        to_index = np.linalg.inv(self.grid.affine).astype(np.float32)
        values = _sample(self.array, flat, to_index, self.ranges[:, 0].copy(), np.ptp(self.ranges, axis=1) / 255)
        return {name: row.reshape(points.shape[:-1]) for name, row in zip(self.names, values, strict=False)}


@njit(cache=True, nogil=True, fastmath=True)
def _sample(array: np.ndarray, points: np.ndarray, m: np.ndarray, low: np.ndarray, step: np.ndarray) -> np.ndarray:
    flat = array.reshape(-1)
    values = np.empty((DEPTH, len(points) + 16), dtype=np.float32)  # padded against aliasing
    own = np.empty(DEPTH, dtype=np.float32)
    for n in range(len(points)):
        x, y, z = points[n, 0], points[n, 1], points[n, 2]
        i = m[0, 0] * x + m[0, 1] * y + m[0, 2] * z + m[0, 3]
        j = m[1, 0] * x + m[1, 1] * y + m[1, 2] * z + m[1, 3]
        k = m[2, 0] * x + m[2, 1] * y + m[2, 2] * z + m[2, 3]
        cell = cell_at(i, j, k, array.shape, DEPTH)
        for layer in range(DEPTH):
            own[layer] = low[layer] + step[layer] * interpolated(flat, cell, layer)
        for layer in range(DEPTH):
            values[layer, n] = own[layer]
    return values[:, : len(points)]
