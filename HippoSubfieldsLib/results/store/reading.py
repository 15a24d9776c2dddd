"""Reading a result back with its labels as a user has left them, and mending what another program did to them."""

import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...core.errors import InputError, about
from ...core.events import Notify, silent, warning
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap, filled_voxels
from ...core.images.label_table import LEGEND, Label
from ...core.images.resampling import resample_labels
from ...core.images.similarity import axis_orders, likeness, signature_of
from ...formats.seg_nrrd import read_segments
from ...formats.stored_files import CUT_SHORT
from ...formats.terminology import segment_name
from ...formats.transform_files import read_transform
from ...formats.volume_files import read_image, read_labels
from ..correcting.reviewing import remarks_on
from ..measures.volumes import measure_volumes, with_neighbour_volumes
from ..records import files
from ..records.review import Corrections
from ..records.run import NO_RESULT, RunRecord
from ..result import Result
from .given_scans import ALTERED_SCAN, ANOTHER_SCAN, GivenScans
from .store import Store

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
    values = np.unique(labels.labelled_values())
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
        voxels = filled_voxels(written)
        count = min(len(voxels[0]), int(np.count_nonzero(file.labels.array)))

        def agreement(array: np.ndarray) -> float:
            return np.count_nonzero(array[voxels] == written[voxels]) / count

        by_header = agreement(labels.array)
        orders = [array for array in axis_orders(file.labels.array) if array.shape == grid.shape]
        best = max(orders, key=agreement, default=labels.array)
        if agreement(best) >= max(CERTAIN, by_header + CLEARLY_BETTER):
            repair = "its header or the order of its voxels did not fit the scan, and was mended"
            return replace(file, labels=LabelMap(np.ascontiguousarray(best), grid), repair=repair)
        least = max(ONLY_SHIFTED, by_header + CLEARLY_BETTER)
        if after and least <= 1 and agreement(_centred_on(labels.array, voxels)) >= least:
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
    shift = np.rint(np.mean(voxels, axis=1) - np.mean(filled_voxels(array), axis=1)).astype(int)
    return np.roll(array, shift.tolist(), axis=(0, 1, 2))


def read_result(
    store: Store, record: RunRecord, scans: GivenScans, notify: Notify = silent
) -> tuple[Result, set[Path]]:
    """Read a result, given the scans that it was made of. Also return the edited files that it does not hold whole."""
    scan, second = scans.first.image, scans.second
    grid = scan.grid

    def optional_map(name: str) -> LabelMap | None:
        return resample_labels(read_labels(store.path(name)), grid) if store.path(name).is_file() else None

    uncertainty = read_image(store.path(files.UNCERTAINTY)) if store.path(files.UNCERTAINTY).is_file() else None
    with about(store.folder):
        _check_scans(record, scan, second, uncertainty, notify)
    automatic = optional_map(files.AUTOMATIC)
    marks = optional_map(files.CORRECTIONS)
    written = Corrections.from_marks(automatic.array, marks.array if marks else None) if automatic else None
    file, written, to_keep = _read_edits(store, record, grid, written, notify)
    transform = store.path(files.FROM_TEMPLATE)
    result = Result(
        scan,
        file.labels,
        replace(record, legend=(*record.legend, *file.added)),
        uncertainty=Image(uncertainty.array, grid) if uncertainty else None,
        automatic=LabelMap(written.automatic, grid) if written else None,
        painted=LabelMap(written.edited_to(file.labels.array).painted, grid) if written else None,
        excluded=optional_map(files.EXCLUDED),
        second=second,
        for_signal=scans.for_signal,
        t1_labels=optional_map(files.T1_LABELS),
        ribbons=_read_ribbons(store.path(files.RIBBONS)),
        to_template=read_transform(transform).as_arrays() if transform.is_file() else (),
    )
    latest, *earlier = store.versions_of(files.NEIGHBOURS, record)
    if record.neighbours is None or not latest.is_file():
        result = result.with_run(neighbours=None)
    else:
        neighbours = _mended(placed(read_label_file(latest, LEGEND), grid, None), to_keep, notify)
        to_keep.update(earlier)
        result = _with_neighbours(result, neighbours, optional_map(files.COVERED), notify)
    is_edited = not (
        np.array_equal(written.labels, file.labels.array) if written else _has_recorded_volumes(file, record)
    )
    if is_edited or (result.neighbours and result.run.neighbours != record.neighbours):
        result = result.with_run(review=record.review.after_edit())
        for remark in [*_deleted(file, record), *remarks_on(result)]:
            notify(warning(remark))
    return result, to_keep


def _check_scans(record: RunRecord, scan: Image, second: Image | None, on_grid: Image | None, notify: Notify) -> None:
    sizes = [sorted(used.size) for used in record.scans]
    if not (on_grid.grid.matches(scan.grid, tolerance=0.5) if on_grid else sorted(scan.grid.size) in sizes):
        raise InputError("the scan does not fit these labels. Give the scan that they were made of.")
    for name, given, is_second in (("the scan", scan, False), ("the second scan", second, True)):
        used = record.scan_used(second=is_second)
        if given is None or used is None or used.signature is None:  # earlier releases kept none
            continue
        alike = likeness(used.signature, signature_of(given.array))
        if alike < ANOTHER_SCAN:
            raise InputError(f"{name} is not the one that these labels were made of. Give that one.")
        if alike < ALTERED_SCAN:
            notify(warning(f"{name} differs a little from the one that was segmented. Signal and pictures follow it."))


def _read_edits(
    store: Store, record: RunRecord, grid: Grid, written: Corrections | None, notify: Notify
) -> tuple[LabelFile, Corrections | None, set[Path]]:
    """Find the label file that counts: the one that was edited, or the later of the two."""
    paths = [store.path(name) for name in (files.LABELS, files.SEG_NRRD) if store.path(name).is_file()]
    if not paths:
        raise InputError(f"{store.folder}: {NO_RESULT}")
    to_read = sorted(set(paths) & set(store.edited_files(record)), key=lambda path: -path.stat().st_mtime)
    if written and not to_read:
        return LabelFile(paths[0], LabelMap(written.labels, grid)), written, set()
    as_written = written.labels if written else None
    read = [placed(read_label_file(path, record.legend), grid, as_written) for path in to_read or paths[:1]]
    if written is None:  # the first releases kept no automatic labels, so only the volumes tell what was edited
        as_written = next((file.labels.array for file in reversed(read) if _has_recorded_volumes(file, record)), None)
        if as_written is not None and not record.review.corrected:
            written = Corrections.from_marks(as_written, None)
    changed = [file for file in read if as_written is None or not np.array_equal(file.labels.array, as_written)]
    counting = (changed or read)[0]
    to_keep = {file.path for file in changed if not np.array_equal(file.labels.array, counting.labels.array)}
    if to_keep:
        notify(warning(f"both label files were edited. The later one counts, which is {counting.path.name}."))
    _mended(counting, to_keep, notify)
    return counting, written, to_keep


def _mended(file: LabelFile, to_keep: set[Path], notify: Notify) -> LabelMap:
    if file.repair:
        notify(warning(f"{file.path.name}: {file.repair}."))
        to_keep.add(file.path)
    return file.labels


def _has_recorded_volumes(file: LabelFile, record: RunRecord) -> bool:
    counts = [
        [volume.voxels for volume in own] for own in (measure_volumes(file.labels, record.legend), record.volumes)
    ]
    return not file.added and counts[0] == counts[1]


def _with_neighbours(result: Result, neighbours: LabelMap, covered: LabelMap | None, notify: Notify) -> Result:
    """Add the neighbours, with the voxels that they have given up to corrections, and note whether they were edited."""
    run = result.run
    assert run.neighbours is not None
    if with_neighbour_volumes(run, neighbours) != run:
        run = replace(run, neighbours=replace(run.neighbours, corrected=True, volumes=()))
        overlap = np.count_nonzero(neighbours.array[result.labels.array > 0])
        if overlap:
            notify(warning(f"{overlap} voxels of the neighbours lie on the subfields, which keep them."))
    if covered is not None:
        neighbours = LabelMap(np.where(neighbours.array > 0, neighbours.array, covered.array), neighbours.grid)
    return replace(result, run=run, neighbours=neighbours)


def _deleted(file: LabelFile, record: RunRecord) -> list[str]:
    before = {volume.index for volume in record.volumes if volume.voxels}
    now = set(np.unique(file.labels.labelled_values()).tolist())
    names = ", ".join(segment_name(label) for label in record.legend if label.value in before - now)
    return [f"{file.path.name} has nothing left of {names}, so the volumes count none."] if names else []


def _read_ribbons(path: Path) -> dict[int, Image]:
    """Read the ribbons' probabilities. None are stored with a result of release 0.1."""
    if not path.is_file():
        return {}
    try:
        with np.load(path, allow_pickle=False) as stored:
            shares = {int(key): stored[key] / np.float32(255) for key in stored if key.isdecimal()}
            return {key: Image(own, Grid(own.shape[::-1], stored[f"{key}-affine"])) for key, own in shares.items()}
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: {CUT_SHORT}") from error
