"""Carrying what a user has painted on a few slices to the others.

The result depends only on the automatic labels and on the painted slices, so doing it again changes nothing. It
needs neither the atlas nor its network.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...core.images.directions import long_axes
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import values_of
from ...core.images.resampling import dilate
from ...core.sides import SIDES
from ...core.threads import map_in_threads, single_threaded_blas
from ..records.corrections import Corrections
from ..records.run import RunRecord
from ..result import Result
from .description import describe
from .regression import fit_correction
from .strokes import NEIGHBOURS, find_strokes, is_stray, nearness, neighbours_of, repetition, seen_slices

REACH_MM = 2.0  # how far beyond the automatic labels, or the painted ones, a label can be carried
NEAR_MM = 8.0  # paint that lies further from the automatic labels teaches nothing
CELL_MM = 1.0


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
    """In `values`. What is not among them is background."""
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
    """One side's labels as positions, in a box around it. `axes` are the hippocampus's."""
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
    """For each voxel of the mask, the number of its block of at most `CELL_MM`."""
    steps = np.maximum(CELL_MM // grid.spacing[::-1], 1).astype(int)
    return np.ravel_multi_index(tuple((np.argwhere(mask) // steps).T), mask.shape)


def _without_new_islands(carried: np.ndarray, automatic: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """What was carried must touch its structure, and leave no hole in another."""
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
