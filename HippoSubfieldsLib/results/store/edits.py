"""Reading a label file that a user has edited in another program, and mending what that program did to it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.images.grid import Grid
from ...core.images.image import LabelMap
from ...core.images.label_table import Label
from ...core.images.resampling import resample_labels
from ...core.images.signature import axis_orders
from ...formats.seg_nrrd import read_segments
from ...formats.volume_files import read_image

MOST_ROUNDING = 0.25  # by which a scale slope can take a value off its whole number
# Of the labelled voxels, the share that must have their old value before a placement counts as certain, and by how
# much it must beat the one that the header gives.
CERTAIN, CLEARLY_BETTER = 0.6, 0.1
ONLY_SHIFTED = 0.9


class EditError(InputError):
    """An edited label file cannot be used as it is."""


@dataclass(frozen=True, eq=False)
class LabelFile:
    path: Path
    labels: LabelMap
    added: Sequence[Label] = ()  # segments of the user's own
    repair: str = ""  # what had to be done to it, which calls for a copy of the file as it was


def read_label_file(path: Path, legend: Sequence[Label]) -> LabelFile:
    """Read labels.nii.gz or a .seg.nrrd on its own grid, and check its values."""
    repair = ""
    added: list[Label] = []
    if path.suffix == ".nrrd":
        labels, added = read_segments(path, legend)
    else:
        image = read_image(path)
        labels = LabelMap(image.array, image.grid)
    values = np.unique(labels.array[labels.array != 0])
    if values.dtype.kind == "f":
        rounding = np.abs(values - np.rint(values)).max(initial=0)
        if not rounding < MOST_ROUNDING or len(set(np.rint(values))) < len(values):
            raise EditError(f"{path}: its values were scaled or interpolated. Save the labels as whole numbers.")
        repair = "its values were rounded, as a scale slope had changed them" if rounding > 1e-3 else ""
        labels = LabelMap(np.rint(labels.array).astype(np.int32), labels.grid)
    stray = set(np.rint(values).astype(int).tolist()) - {0, *(label.value for label in (*legend, *added))}
    if stray:
        raise EditError(f"{path}: its labels hold values that it does not list ({min(stray)}). Relabel those voxels.")
    return LabelFile(path, labels, added, repair)


def placed(file: LabelFile, grid: Grid, written: np.ndarray | None) -> LabelFile:
    """Put a file's labels on the scan's grid. `written` are the labels that it had, if they are known.

    Programs lose a header, shift it, or turn the array round. That is mended if the voxels, laid on the scan in
    some order, plainly match what was written. Whatever else does not fit the scan is refused.
    """
    labels = resample_labels(file.labels, grid)
    before, after = (np.count_nonzero(own.array) * own.grid.voxel_volume for own in (file.labels, labels))
    fits = abs(after - before) <= 0.1 * before
    if written is not None and written.any():
        if not before:
            raise EditError(f"{file.path}: it has no labels left. Restore it, or delete it to use the other file.")
        voxels = np.nonzero(written)
        count = min(len(voxels[0]), int(np.count_nonzero(file.labels.array)))

        def agreement(array: np.ndarray) -> float:
            return np.count_nonzero(array[voxels] == written[voxels]) / count

        by_header = agreement(labels.array)
        orders = [array for array in axis_orders(file.labels.array) if array.shape == grid.shape]
        best = max(orders, key=agreement, default=labels.array)
        if agreement(best) >= max(CERTAIN, by_header + CLEARLY_BETTER):
            repair = "its header or the order of its voxels did not fit the scan, and was mended"
            return replace(file, labels=LabelMap(np.ascontiguousarray(best), grid), repair=repair)
        if after and agreement(_centred_on(labels.array, voxels)) >= max(ONLY_SHIFTED, by_header + CLEARLY_BETTER):
            raise EditError(f"{file.path}: its labels are shifted as a whole. Save them where they were.")
        fits &= by_header >= CERTAIN
    if _lies_on(file.labels.grid, grid):
        return replace(file, labels=labels)
    if not fits:
        raise EditError(f"{file.path}: it does not lie on the scan. Save it with the scan's geometry.")
    return replace(file, labels=labels, repair="it was resampled to the scan's grid")


def _lies_on(own: Grid, scan: Grid) -> bool:
    """Tell whether a grid's voxels are among the scan's, in any order. Slicer crops and reverses what it saves."""
    corners = scan.indices(own.corners())
    is_whole = np.abs(corners - np.rint(corners)).max() < 0.05 and scan.contains(own.corners()).all()
    return bool(is_whole and sorted(np.rint(np.ptp(corners, axis=0)) + 1) == sorted(own.size))


def _centred_on(array: np.ndarray, voxels: tuple[np.ndarray, ...]) -> np.ndarray:
    shift = np.rint(np.mean(voxels, axis=1) - np.mean(np.nonzero(array), axis=1)).astype(int)
    return np.roll(array, shift.tolist(), axis=(0, 1, 2))
