"""Planes through a scan, as grey pictures and outlines."""

from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator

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

    def points(self, every: int = 1) -> np.ndarray:
        across, down = (PIXEL_MM * (np.arange(0, count, every) - (count - 1) / 2) for count in self.size)
        return self.centre + across[:, None] * self.right - down[:, None, None] * self.up


def outline(share: np.ndarray, *, level: float = 0.5, every: int = 1) -> str:
    """An SVG path around where `share` is above `level`. It was sampled at `every` so many pixels."""
    lines = (every * np.asarray(line) + 0.5 for line in contour_generator(z=share).lines(level))
    stride = 2 if every == 1 else 1
    return "".join(
        "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in [*line[:-1:stride].tolist(), line[-1]]) for line in lines
    )
