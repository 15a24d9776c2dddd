"""Head, body and tail: two planes through each hippocampus, and the voxels between them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..images.grid import Grid

Plane = Mapping[str, Any]  # a "point" on it and its "normal", which points backwards
Planes = Mapping[str, Plane]  # where the "head" ends and where the "tail" begins


def _patch(x: tuple[float, ...], y: float, z: tuple[float, ...]) -> np.ndarray:
    return np.array([(across, y, up) for across in x for up in z], dtype=float)


# Points of the template's left hippocampus, in the slices of the two landmarks.
UNCAL_APEX = _patch((20, 25, 30), 20, (-21, -17, -13))
CRUS_OF_FORNIX = _patch((20, 25, 30), 35, (-7, -3, 1))
BEHIND_FALL_MM = 1.4  # set on the Decathlon's training split, by `benchmarks.measures parts-train`
SEARCH_MM, SLAB_MM = 3.5, 0.9


def find_planes(points: np.ndarray, apex: np.ndarray, crus: np.ndarray, back: np.ndarray) -> dict[str, Plane]:
    """For a hippocampus of `points`, to which the atlas has carried its `apex` and `crus`.

    The uncus ends where the cross-section falls most steeply, and that counts as much as the atlas's word.
    """
    offsets = np.arange(-8, 8.01, 0.25)
    counts = np.histogram((points - apex) @ back, bins=240, range=(-12, 12))[0]
    areas = np.exp(-0.5 * ((np.linspace(-11.95, 11.95, 240) - offsets[:, None]) / SLAB_MM) ** 2) @ counts
    falls = np.maximum(-np.gradient(areas), 0) ** 3 * np.exp(-0.5 * (offsets / SEARCH_MM) ** 2)
    end = apex + back * (offsets @ falls / (falls.sum() + 1e-9) / 2 + BEHIND_FALL_MM)
    normal = back.round(5).tolist()
    return {name: {"point": at.round(3).tolist(), "normal": normal} for name, at in (("head", end), ("tail", crus))}


def parts_of(points: np.ndarray, planes: Planes, grid: Grid) -> np.ndarray:
    """1 for head, 2 for body and 3 for tail, for the voxels of `grid` at `points`."""
    head, tail = (_in_front(points, planes[name], grid) for name in ("head", "tail"))
    return np.where(head, 1, np.where(tail, 2, 3)).astype(np.uint8)


def _in_front(points: np.ndarray, plane: Plane, grid: Grid) -> np.ndarray:
    """As many voxels as the volume in front of the plane is worth, so that no volume jumps by a whole slice."""
    normal = np.array(plane["normal"])
    behind = (points - plane["point"]) @ normal
    shares = np.clip(0.5 - behind / np.linalg.norm(normal @ grid.affine[:3, :3]), 0, 1)
    chosen = np.zeros(len(points), dtype=bool)
    chosen[np.argsort(behind, kind="stable")[: round(shares.sum())]] = True
    return chosen
