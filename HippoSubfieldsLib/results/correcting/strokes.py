"""What a user's strokes tell: which slices they have looked at, and how far each change may be carried."""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import ndimage

from ...core.images.grid import Grid

NEIGHBOURS = np.ones((3, 3, 3))
COMPANY_MM = 10.0  # an island is no stray stroke if one like it lies this near, on another slice
LONGEST_REACH_MM = 12.0
NEAREST_ASKED = 12


@dataclass(frozen=True, eq=False)
class Stroke:
    """Connected voxels that the user has given one label."""

    label: int
    voxels: tuple[np.ndarray, ...]
    points: np.ndarray

    @property
    def size_mm(self) -> float:
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))


def find_strokes(labels: np.ndarray, changed: np.ndarray, grid: Grid) -> list[Stroke]:
    strokes = []
    for label in np.unique(labels[changed]).tolist():
        pieces, _ = ndimage.label(changed & (labels == label), NEIGHBOURS)
        for voxels in ndimage.value_indices(pieces, ignore_value=0).values():
            points = np.stack(voxels[::-1], axis=1) @ grid.affine[:3, :3].T + grid.affine[:3, 3]
            strokes.append(Stroke(label, voxels, points))
    return strokes


def neighbours_of(voxels: tuple[np.ndarray, ...], shape: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """The indices of the 27 voxels around each of these, with a row for each."""
    limits = np.array(shape)[:, None, None] - 1
    offsets = np.argwhere(NEIGHBOURS).T[:, None] - 1
    return tuple(np.clip(np.array(voxels)[..., None] + offsets, 0, limits))


def is_stray(stroke: Stroke, others: list[Stroke], automatic: np.ndarray, along: np.ndarray) -> bool:
    """Whether it moves no border, as it lies apart from its own structure, and no other slice repeats it."""
    if (automatic[neighbours_of(stroke.voxels, automatic.shape)] == stroke.label).any():
        return False
    gaps = [other.points.mean(axis=0) - stroke.points.mean(axis=0) for other in others if other.label == stroke.label]
    return not any(np.linalg.norm(gap) < COMPANY_MM and abs(gap @ along) > 1.5 for gap in gaps)


def seen_slices(painted: np.ndarray, grid: Grid, along: np.ndarray) -> np.ndarray:
    """The slices that were painted on, numbered from 1. What the user has left in them, they have seen and found right.

    A flat patch of paint shows in which plane it was made: one of the scan's own, or the one across the hippocampus.
    """
    normals = np.linalg.inv(grid.affine[:3, :3])  # of the scan's slices, as rows
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    coronal, *others = normals[np.argsort(-np.abs(normals @ along))]
    planes = [coronal, along, *others]
    thicknesses = [np.abs(normal @ grid.affine[:3, :3]).max() for normal in planes]
    places: list[list[np.ndarray]] = [[] for _ in planes]

    pieces, _ = ndimage.label(painted, NEIGHBOURS)
    patches = [np.stack(voxels[::-1], axis=1) for voxels in ndimage.value_indices(pieces, ignore_value=0).values()]
    for patch in sorted(patches, key=len, reverse=True):
        heights = [patch @ (normal @ grid.affine[:3, :3]) for normal in planes]
        flat = [n for n, own in enumerate(heights) if np.ptp(own) < (1.3 if n == 1 else 0.5) * thicknesses[n]]
        # A small patch is flat in several planes, and then belongs to one that a larger patch has shown.
        known = [n for n in flat if any(abs(own.mean() - heights[n].mean()) < thicknesses[n] for own in places[n])]
        if not known:
            plane = flat[0] if flat else 0
            places[plane].append(np.array([heights[plane].mean()]) if flat else np.unique(heights[0].round(3)))

    k, j, i = np.ogrid[tuple(map(slice, grid.shape))]
    seen = painted.astype(np.uint16)
    numbers = itertools.count(2)
    for normal, thickness, own in zip(planes, thicknesses, places, strict=True):
        steps = (normal @ grid.affine[:3, :3]).astype(np.float32)
        heights_of_voxels = steps[0] * i + steps[1] * j + steps[2] * k
        for place in np.concatenate(own) if own else ():
            seen[np.abs(heights_of_voxels - np.float32(place)) < thickness / 2] = next(numbers)
    return seen


def nearness(points: np.ndarray, strokes: list[Stroke]) -> np.ndarray:
    """1 on a stroke, and falling to 0 at the distance of that stroke's own size."""
    painted = np.vstack([stroke.points for stroke in strokes])
    reaches = np.concatenate([np.full(len(own.points), min(own.size_mm, LONGEST_REACH_MM)) for own in strokes])
    distances, nearest = scipy.spatial.cKDTree(painted).query(
        points, k=[*range(1, min(NEAREST_ASKED, len(painted)) + 1)]
    )
    return np.clip(1 - distances / (reaches[nearest] + 1e-3), 0, 1).max(axis=1)


def repetition(
    places: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    strokes: list[Stroke],
    automatic: np.ndarray,
    along: np.ndarray,
) -> np.ndarray:
    """1 where a change from `before` to `after` lies between two strokes that made the same change.

    Beyond them it falls to 0 within half their distance: what held for so long does not end at the last slice.
    """
    made: dict[tuple[int, int], list[float]] = {}
    for stroke in strokes:
        former = automatic[stroke.voxels]
        for label in np.unique(former).tolist():
            made.setdefault((label, stroke.label), []).append(float(np.mean(stroke.points[former == label] @ along)))
    strength = np.zeros(len(places))
    for (old, new), own in made.items():
        same = (before == old) & (after == new)
        beyond = np.maximum(min(own) - places[same], places[same] - max(own))
        reach = min(np.ptp(own) / 2, LONGEST_REACH_MM)
        strength[same] = np.clip((reach - beyond) / (reach + 1e-3), 0, 1)
    return strength
