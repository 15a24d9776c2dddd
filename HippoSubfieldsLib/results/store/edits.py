"""What a user has done to a stored result's label files, in another program."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.images.grid import Grid
from ...core.images.image import LabelMap
from ...core.images.label_table import Label
from ...core.images.resampling import resample_labels
from ...formats.seg_nrrd import read_segments
from ...formats.volume_files import read_image, read_labels
from ..correcting.corrections import Corrections
from ..measures.volumes import measure_volumes
from ..records.run import RunRecord
from ..records.run_file import NO_RESULT
from .output import AUTOMATIC, CORRECTIONS, EDITABLE, LABELS

Place = Callable[[str], Path]  # where a result keeps the file of each name


@dataclass(frozen=True, eq=False)
class LabelFile:
    path: Path
    labels: LabelMap
    added: list[Label]  # segments of the user's own


@dataclass(frozen=True, eq=False)
class Edits:
    file: LabelFile  # that counts
    are_new: bool  # whether it was changed since the result was written
    corrections: Corrections | None  # None if the automatic labels are lost
    overruled: Path | None  # the other file, if it was edited too, but earlier and in another way


def read_edits(place: Place, record: RunRecord, grid: Grid) -> Edits:
    """From whichever of the two label files was edited, or the later of them."""
    paths = [place(name) for name in EDITABLE if place(name).is_file()]
    if not paths:
        raise InputError(f"{place(LABELS).parent}: {NO_RESULT}")
    files = [read_label_file(path, record, grid) for path in paths]
    unless_edited = files[0]
    files.sort(key=lambda file: -file.path.stat().st_mtime)
    written = _stored_corrections(place, grid)
    as_written = written.labels if written else _with_recorded_volumes(files, record)
    if written is None and as_written is not None and not record.corrected:
        written = Corrections.none(as_written)

    edited = [file for file in files if as_written is None or not np.array_equal(file.labels.array, as_written)]
    counting = edited[0] if edited else unless_edited
    overruled = [file.path for file in edited if not np.array_equal(file.labels.array, counting.labels.array)]
    corrections = written and written.edited_to(counting.labels.array)
    return Edits(counting, bool(edited), corrections, next(iter(overruled), None))


def read_label_file(path: Path, record: RunRecord, grid: Grid | None = None) -> LabelFile:
    """On `grid`, or else on its own."""
    labels, added = read_segments(path, record.legend) if path.suffix == ".nrrd" else (read_labels(path), [])
    known = {label.value for label in (*record.legend, *added)}
    stray = set(np.unique(labels.array[labels.array != 0]).tolist()) - known
    if stray:
        raise InputError(f"{path}: its labels hold values that it does not list ({min(stray)}). Relabel those voxels.")
    return LabelFile(path, labels if grid is None else resample_labels(labels, grid), added)


def _stored_corrections(place: Place, grid: Grid) -> Corrections | None:
    """Earlier releases kept none."""
    if not place(AUTOMATIC).is_file():
        return None
    automatic = resample_labels(read_labels(place(AUTOMATIC)), grid).array
    if not place(CORRECTIONS).is_file():
        return Corrections.none(automatic)
    marks = read_image(place(CORRECTIONS))
    return Corrections.from_marks(
        automatic, resample_labels(LabelMap(marks.array.astype(np.int32), marks.grid), grid).array
    )


def _with_recorded_volumes(files: list[LabelFile], record: RunRecord) -> np.ndarray | None:
    """The labels of the oldest file that still has them."""
    recorded = [volume.voxels for volume in record.volumes]
    for file in reversed(files):
        if not file.added and [volume.voxels for volume in measure_volumes(file.labels, record.legend)] == recorded:
            return file.labels.array
    return None
