"""Reading a result back from its files, with its labels as a user has left them."""

import zipfile
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ...core.errors import InputError, about
from ...core.events import Notify, silent, warning
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap
from ...core.images.neighbours import LEGEND
from ...core.images.resampling import resample_labels
from ...core.images.signature import likeness, signature_of
from ...core.options import DicomChoice
from ...formats.scan_files import ScanFile, is_dicom, read_scan
from ...formats.stored_files import CUT_SHORT
from ...formats.terminology import segment_name
from ...formats.transform_files import read_transform
from ...formats.volume_files import read_image, read_labels
from ..correcting.reviewing import remarks_on
from ..measures.volumes import measure_volumes, with_neighbour_volumes
from ..records.corrections import Corrections
from ..records.files import (
    AUTOMATIC,
    CORRECTIONS,
    COVERED,
    EXCLUDED,
    FROM_TEMPLATE,
    LABELS,
    NEIGHBOURS,
    RIBBONS,
    SEG_NRRD,
    UNCERTAINTY,
)
from ..records.run import RunRecord
from ..records.run_file import NO_RESULT
from ..result import Result
from .edits import LabelFile, placed, read_label_file
from .store import Store

ANOTHER_SCAN, ALTERED_SCAN = 0.85, 0.995  # the likeness of two signatures is below this


def read_as_before(scan: Path, record: RunRecord, choice: DicomChoice | None = None) -> ScanFile:
    """Read a scan. Of a DICOM folder, take the same images as the run did, unless `choice` asks for others."""
    asked = asdict(record.dicom_choice) if record.dicom_choice and is_dicom(scan) else {}
    asked |= {name: value for name, value in asdict(choice or DicomChoice()).items() if value is not None}
    return read_scan(scan, **asked)


def read_result(
    store: Store, record: RunRecord, scan: Image, second: Image | None, notify: Notify = silent
) -> tuple[Result, set[Path]]:
    """Read a result, given the scans that it was made of. Also return the edited files that it does not hold whole."""
    grid = scan.grid

    def optional_map(name: str) -> LabelMap | None:
        return resample_labels(read_labels(store.path(name)), grid) if store.path(name).is_file() else None

    uncertainty = read_image(store.path(UNCERTAINTY)) if store.path(UNCERTAINTY).is_file() else None
    with about(store.folder):
        _check_scans(record, scan, second, uncertainty, notify)
    automatic = optional_map(AUTOMATIC)
    marks = optional_map(CORRECTIONS)
    written = Corrections.from_marks(automatic.array, marks.array if marks else None) if automatic else None
    file, written, to_keep = _read_edits(store, record, grid, written, notify)
    transform = store.path(FROM_TEMPLATE)
    result = Result(
        scan,
        file.labels,
        replace(record, legend=(*record.legend, *file.added)),
        uncertainty=Image(uncertainty.array, grid) if uncertainty else None,
        automatic=LabelMap(written.automatic, grid) if written else None,
        painted=LabelMap(written.edited_to(file.labels.array).painted, grid) if written else None,
        excluded=optional_map(EXCLUDED),
        second=second,
        ribbons=_read_ribbons(store.path(RIBBONS)),
        to_template=read_transform(transform).as_arrays() if transform.is_file() else (),
    )
    if record.neighbours is None or not store.path(NEIGHBOURS).is_file():
        result = result.with_run(neighbours=None)
    else:
        neighbours = _mended(placed(read_label_file(store.path(NEIGHBOURS), LEGEND), grid, None), to_keep, notify)
        result = _with_neighbours(result, neighbours, optional_map(COVERED), notify)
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
    paths = [store.path(name) for name in (LABELS, SEG_NRRD) if store.path(name).is_file()]
    if not paths:
        raise InputError(f"{store.folder}: {NO_RESULT}")
    to_read = sorted(set(paths) & set(store.edited_files(record)), key=lambda path: -path.stat().st_mtime)
    if written and not to_read:
        return LabelFile(paths[0], LabelMap(written.labels, grid)), written, set()
    as_written = written.labels if written else None
    files = [placed(read_label_file(path, record.legend), grid, as_written) for path in to_read or paths[:1]]
    if written is None:  # the first releases kept no automatic labels, so only the volumes tell what was edited
        as_written = next((file.labels.array for file in reversed(files) if _has_recorded_volumes(file, record)), None)
        if as_written is not None and not record.review.corrected:
            written = Corrections.from_marks(as_written, None)
    changed = [file for file in files if as_written is None or not np.array_equal(file.labels.array, as_written)]
    counting = (changed or files)[0]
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
    now = set(np.unique(file.labels.array[file.labels.array > 0]).tolist())
    names = ", ".join(segment_name(label) for label in record.legend if label.value in before - now)
    return [f"{file.path.name} has nothing left of {names}, so the volumes count none."] if names else []


def _read_ribbons(path: Path) -> dict[int, Image]:
    """None are stored with a result of release 0.1."""
    if not path.is_file():
        return {}
    try:
        with np.load(path, allow_pickle=False) as stored:
            shares = {int(key): stored[key] / np.float32(255) for key in stored if key.isdecimal()}
            return {key: Image(own, Grid(own.shape[::-1], stored[f"{key}-affine"])) for key, own in shares.items()}
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: {CUT_SHORT}") from error
