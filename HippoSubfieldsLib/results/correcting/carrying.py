"""Refine: finding what a user has painted on a few slices, and carrying it to the others.

The result depends only on the automatic labels and on the painted slices, so doing it again changes nothing. It
needs neither the atlas nor its network.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import ndimage

from ...core.images.grid import Grid, long_axes
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import values_of
from ...core.images.resampling import dilate
from ...core.sides import SIDES
from ...core.threads import map_in_threads, single_threaded_blas
from ..records.review import Corrections
from ..records.run import RunRecord
from ..result import Result
from .regression import describe, fit_correction

NEIGHBOURS = np.ones((3, 3, 3))
COMPANY_MM = 10.0  # an island is no stray stroke if one like it lies this near, on another slice
LONGEST_REACH_MM = 12.0
NEAREST_ASKED = 12
REACH_MM = 2.0  # how far beyond the automatic labels, or the painted ones, a label can be carried
NEAR_MM = 8.0  # paint that lies further from the automatic labels teaches nothing
CELL_MM = 1.0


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
    """Tell whether a stroke is stray: it lies apart from its structure, moves no border, and no other slice
    repeats it.
    """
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


def refined(result: Result) -> Result:
    """Carry a result's corrections from the painted slices to the others."""
    assert result.corrections is not None
    excluded = result.excluded.array > 0 if result.excluded else None
    return result.with_corrections(
        carry_corrections(
            result.scan, result.corrections, result.run, uncertainty=result.uncertainty, excluded=excluded
        )
    )


def carry_corrections(
    scan: Image,
    corrections: Corrections,
    record: RunRecord,
    *,
    uncertainty: Image | None = None,
    excluded: np.ndarray | None = None,
) -> Corrections:
    """Painted voxels never change, nor does a side that has none. No label is carried into what is `excluded`."""
    labels = corrections.labels.copy()
    automatic_points = scan.grid.points_where(corrections.automatic > 0)
    automatic_values = corrections.automatic[corrections.automatic > 0]
    painted_points = scan.grid.points_where(corrections.painted)

    def carry_side(side: str) -> None:
        values = [0, *values_of(record.legend, side)]
        own_points = automatic_points[np.isin(automatic_values, values)]
        if not len(own_points):
            return
        low = own_points.min(axis=0) - NEAR_MM
        high = own_points.max(axis=0) + NEAR_MM
        near_paint = painted_points[np.all((painted_points > low) & (painted_points < high), axis=1)]
        window = scan.grid.window_around(np.vstack([own_points, near_paint]), margin=REACH_MM + 1)
        now = corrections.labels[window]
        painted = corrections.painted[window]
        is_own = np.isin(now, values) & np.isin(corrections.automatic[window], values)
        near_scan = scan.cropped(window)
        carried = _carried(
            near_scan,
            LabelMap(_positions(corrections.automatic[window], values), near_scan.grid),
            _positions(now, values),
            painted & (np.isin(now, values[1:]) | np.isin(corrections.automatic[window], values)),
            uncertainty.cropped(window) if uncertainty else None,
            long_axes(np.array(record.axes)),
            count=len(values),
        )
        free = is_own & ~painted & (carried != _positions(now, values))
        if excluded is not None:
            free &= ~excluded[window]
        labels[window][free] = np.array(values)[carried[free]]

    with single_threaded_blas():
        list(map_in_threads(carry_side, SIDES))
    return replace(corrections, labels=labels)


def _positions(labels: np.ndarray, values: Sequence[int]) -> np.ndarray:
    """Replace each label by its position in `values`. What is not among them is background."""
    positions = np.zeros(labels.shape, dtype=np.uint8)
    for position, value in enumerate(values[1:], start=1):
        positions[labels == value] = position
    return positions


def _carried(
    scan: Image,
    automatic: LabelMap,
    now: np.ndarray,
    painted: np.ndarray,
    uncertainty: Image | None,
    axes: np.ndarray,
    *,
    count: int,
) -> np.ndarray:
    """Carry one side's corrections, in a box around it.

    Labels are positions, and `axes` are the hippocampus's.
    """
    grid = automatic.grid
    along = axes[:, 1]
    if not painted.any():
        return now
    slices = seen_slices(painted, grid, along)
    seen = slices > 0
    every_stroke = find_strokes(now, seen & (now != automatic.array), grid)
    strokes = [stroke for stroke in every_stroke if not is_stray(stroke, every_stroke, automatic.array, along)]
    carried = np.where(seen, now, automatic.array)
    if not strokes:
        return carried
    wanted = automatic.array.copy()
    for stroke in strokes:
        wanted[stroke.voxels] = stroke.label

    band = dilate(automatic.array > 0, grid, millimetres=REACH_MM)
    band |= dilate((wanted > 0) & ~band, grid, millimetres=3 * REACH_MM)
    voxels = describe(scan, automatic, uncertainty, band, axes, count=count)
    is_seen = seen[band]
    pixel_mm2 = grid.voxel_volume / np.abs(along @ grid.affine[:3, :3]).max()
    correction = fit_correction(voxels.of(is_seen), wanted[band][is_seen], slices[band][is_seen], pixel_mm2=pixel_mm2)

    unseen = voxels.of(~is_seen)
    offsets = correction.by_cells(unseen, _cells(band & ~seen, grid))
    before = automatic.array[band & ~seen]
    after = (unseen.logits + offsets).argmax(axis=1)
    moved = np.flatnonzero(after != before)
    points = grid.points_where(band & ~seen)[moved]
    repeated = repetition(points @ along, before[moved], after[moved], strokes, automatic.array, along)
    strength = np.maximum(repeated, nearness(points, strokes))
    after[moved] = (unseen.logits[moved] + strength[:, None] * offsets[moved]).argmax(axis=1)
    carried[band & ~seen] = after
    return _without_new_islands(carried, automatic.array, seen)


def _cells(mask: np.ndarray, grid: Grid) -> np.ndarray:
    """Number the blocks of at most `CELL_MM`, and give that of each voxel of the mask."""
    steps = np.maximum(CELL_MM // grid.spacing[::-1], 1).astype(int)
    return np.ravel_multi_index(tuple((np.argwhere(mask) // steps).T), mask.shape)


def _without_new_islands(carried: np.ndarray, automatic: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Take back carried labels that do not touch their structure, or that leave a hole in another."""
    is_new = (carried != automatic) & ~seen
    kept = carried.copy()
    for label in np.unique(carried[is_new]):
        own = kept == label
        pieces, count = ndimage.label(own & is_new, NEIGHBOURS)
        voxels = np.nonzero(pieces)
        touches = (own & ~is_new)[neighbours_of(voxels, own.shape)].any(axis=1)
        is_anchored = np.bincount(pieces[voxels], weights=touches, minlength=count + 1) > 0
        kept[voxels] = np.where(is_anchored[pieces[voxels]], label, automatic[voxels])
    return kept
