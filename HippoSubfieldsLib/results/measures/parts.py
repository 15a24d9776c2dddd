"""Head, body and tail: two planes through each hippocampus, and the voxels between them."""

import numpy as np

from ...core.images.grid import Grid
from ..records.rows import PARTS
from ..records.run import Plane, Planes, as_point


def _patch(x: tuple[float, ...], y: float, z: tuple[float, ...]) -> np.ndarray:
    return np.array([(across, y, up) for across in x for up in z], dtype=float)


# Points of the template's left hippocampus, in the slices of the two landmarks.
UNCAL_APEX = _patch((20, 25, 30), 20, (-21, -17, -13))
CRUS_OF_FORNIX = _patch((20, 25, 30), 35, (-7, -3, 1))
BEHIND_FALL_MM = 1.4  # set on the Decathlon's training split, by `benchmarks.measures parts-train`
SEARCH_MM = 3.5
SLAB_MM = 0.9
# Of the way from the end of the head to where 97% of the hippocampus lies in front. The atlas puts the crus there on
# average in the training scans, with a spread of 0.7 mm, but it slides by some millimetres in an unusual contrast.
TAIL_FROM, TAIL_PERCENTILE = 0.775, 97
TAIL_MISSING_MM = 5  # if that lies so far from the atlas's crus, the hippocampus ends early


def find_planes(points: np.ndarray, apex: np.ndarray, crus: np.ndarray, back: np.ndarray) -> Planes:
    """For a hippocampus of `points`, to which the atlas has carried its `apex` and `crus`.

    The uncus ends where the cross-section falls most steeply, and that counts as much as the atlas's word.
    """
    offsets = np.arange(-8, 8.01, 0.25)
    counts = np.histogram((points - apex) @ back, bins=240, range=(-12, 12))[0]
    areas = np.exp(-0.5 * ((np.linspace(-11.95, 11.95, 240) - offsets[:, None]) / SLAB_MM) ** 2) @ counts
    falls = np.maximum(-np.gradient(areas), 0) ** 3 * np.exp(-0.5 * (offsets / SEARCH_MM) ** 2)
    steepest = offsets @ falls / (falls.sum() + 1e-9)
    end_of_head = apex + back * (steepest / 2 + BEHIND_FALL_MM)
    if len(points):
        head_at = end_of_head @ back
        tail_at = head_at + TAIL_FROM * (np.percentile(points @ back, TAIL_PERCENTILE) - head_at)
        if abs(tail_at - crus @ back) < TAIL_MISSING_MM:
            crus = crus + (tail_at - crus @ back) * back
    normal = as_point(back, 5)
    return Planes(Plane(as_point(end_of_head), normal), Plane(as_point(crus), normal))


def parts_of(points: np.ndarray, planes: Planes, grid: Grid) -> np.ndarray:
    """1 for head, 2 for body and 3 for tail, for the voxels of `grid` at `points`."""
    in_head = _in_front(points, planes.head, grid)
    before_tail = _in_front(points, planes.tail, grid)
    return np.where(in_head, 1, np.where(before_tail, 2, 3)).astype(np.uint8)


def main_part(points: np.ndarray, planes: Planes, grid: Grid) -> str:
    """The name of the part in which most of them lie."""
    if not len(points):
        return "body"
    return PARTS[np.bincount(parts_of(points, planes, grid)).argmax() - 1]


def _in_front(points: np.ndarray, plane: Plane, grid: Grid) -> np.ndarray:
    """As many voxels as the volume in front of the plane is worth, so that no volume jumps by a whole slice."""
    normal = np.array(plane.normal)
    behind = (points - plane.point) @ normal
    fractions = np.clip(0.5 - behind / np.linalg.norm(normal @ grid.affine[:3, :3]), 0, 1)
    chosen = np.zeros(len(points), dtype=bool)
    chosen[np.argsort(behind, kind="stable")[: round(fractions.sum())]] = True
    return chosen
