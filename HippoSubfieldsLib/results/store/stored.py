"""A result read back from its files, with its labels as a user has left them."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from ...core.errors import InputError, about
from ...core.events import Notify, silent, warning
from ...core.images.image import Image, LabelMap
from ...core.images.neighbours import LEGEND
from ...core.images.resampling import resample_labels
from ...core.images.signature import likeness, signature_of
from ...core.options import DicomChoice
from ...formats.scan_files import ScanFile, is_dicom, read_scan
from ...formats.terminology import segment_name
from ...formats.transform_files import read_transform
from ...formats.volume_files import read_image, read_labels
from ..content import Content
from ..correcting.slips import slips
from ..measures.volumes import measure_volumes, with_neighbour_volumes
from ..records.run import RunRecord, ScanUsed
from ..records.run_file import RECORD
from .edits import Edits, Place, read_edits
from .measure_files import RIBBONS, read_ribbons
from .output import CONTENTS, COVERED, EXCLUDED, NEIGHBOURS, NOT_FROM_LABELS, UNCERTAINTY, result_folder
from .template_files import FROM_TEMPLATE

ANOTHER_SCAN, ALTERED_SCAN = 0.85, 0.995  # the likeness of two signatures is below this


class StoredResult(Protocol):
    """A result folder, or a cohort's case."""

    def path(self, name: str) -> Path:
        """Of the file that a result folder keeps under that name."""

    def rewritten(self) -> AbstractContextManager[Path]:
        """A scratch folder to write the result in anew. If the block succeeds, its files replace the old ones."""


@dataclass(frozen=True)
class ResultFolder:
    folder: Path

    def path(self, name: str) -> Path:
        return self.folder / name

    @contextmanager
    def rewritten(self) -> Iterator[Path]:
        made_anew = [name for name in CONTENTS if name not in NOT_FROM_LABELS]
        with result_folder(self.folder, overwrite=True, contents=made_anew) as scratch:
            yield scratch


def read_as_before(scan: Path, record: RunRecord, choice: DicomChoice | None = None) -> ScanFile:
    """Of a DICOM folder, the same images as in the run, unless `choice` asks for others."""
    asked = asdict(record.dicom_choice) if record.dicom_choice and is_dicom(scan) else {}
    asked |= {name: value for name, value in asdict(choice or DicomChoice()).items() if value is not None}
    return read_scan(scan, **asked)


def read_stored(
    place: Place, record: RunRecord, scan: Image, second: Image | None, notify: Notify = silent
) -> tuple[Content, Edits]:
    """`scan` and `second` must be the ones that the result was made of."""
    grid = scan.grid
    uncertainty = read_image(place(UNCERTAINTY)) if place(UNCERTAINTY).is_file() else None
    sizes = [sorted(used.size) for used in record.scans]
    with about(place(RECORD).parent):
        if not (uncertainty.grid.matches(grid, tolerance=0.5) if uncertainty else sorted(grid.size) in sizes):
            raise InputError("the scan does not fit these labels. Give the scan that they were made of.")
        _check_same(scan, record.scan_used(), "the scan", notify)
        if second is not None:
            _check_same(second, record.scan_used(second=True), "the second scan", notify)

    edits = read_edits(place, record, grid)
    labels = edits.file.labels
    if edits.are_new:
        _warn_of_deleted(edits, record, notify)
        painted = edits.corrections.painted if edits.corrections else labels.array > 0
        for slip in slips(labels, record.legend, np.array(record.axes)[:, 0], painted):
            notify(warning(slip))
        record = replace(record, corrected=True, accepted=False, legend=(*record.legend, *edits.file.added))
    excluded = resample_labels(read_labels(place(EXCLUDED)), grid).array > 0 if place(EXCLUDED).is_file() else None
    neighbours, record = _read_neighbours(place, record, labels, notify)
    content = Content(
        scan,
        labels,
        record,
        second=second,
        neighbours=neighbours,
        ribbons=read_ribbons(place(RIBBONS)),
        uncertainty=uncertainty and Image(uncertainty.array, grid),
        to_template=read_transform(place(FROM_TEMPLATE)) if place(FROM_TEMPLATE).is_file() else None,
        corrections=edits.corrections,
        excluded=excluded,
    )
    return content, edits


def _read_neighbours(
    place: Place, record: RunRecord, labels: LabelMap, notify: Notify
) -> tuple[LabelMap | None, RunRecord]:
    """With the record as it is once their edits count. Earlier releases, and other atlases, have none."""
    path = place(NEIGHBOURS)
    if record.neighbours is None or not path.is_file():
        return None, replace(record, neighbours=None)
    neighbours = resample_labels(read_labels(path), labels.grid)
    stray = set(np.unique(neighbours.array[neighbours.array != 0]).tolist()) - {label.value for label in LEGEND}
    if stray:
        raise InputError(f"{path}: its labels hold values that it does not list ({min(stray)}). Relabel those voxels.")
    whole = neighbours
    if place(COVERED).is_file():
        covered = resample_labels(read_labels(place(COVERED)), labels.grid).array
        whole = LabelMap(np.where(neighbours.array > 0, neighbours.array, covered), labels.grid)
    if with_neighbour_volumes(record, neighbours) == record:
        return whole, record
    overlap = np.count_nonzero(neighbours.array[labels.array > 0])
    if overlap:
        notify(warning(f"{overlap} voxels of {path.name} lie on the subfields, which keep them."))
    return whole, replace(record, corrected=True, accepted=False, neighbours=replace(record.neighbours, corrected=True))


def _check_same(scan: Image, used: ScanUsed | None, name: str, notify: Notify) -> None:
    """Earlier releases kept no signature."""
    if used is None or used.signature is None:
        return
    alike = likeness(used.signature, signature_of(scan.array))
    if alike < ANOTHER_SCAN:
        raise InputError(f"{name} is not the one that these labels were made of. Give that one.")
    if alike < ALTERED_SCAN:
        notify(
            warning(f"{name} differs a little from the one that was segmented. Signal and pictures follow this one.")
        )


def _warn_of_deleted(edits: Edits, record: RunRecord, notify: Notify) -> None:
    before = {volume.index for volume in record.volumes if volume.voxels}
    now = {volume.index for volume in measure_volumes(edits.file.labels, record.legend) if volume.voxels}
    deleted = [segment_name(label) for label in record.legend if label.value in before - now]
    if deleted:
        notify(warning(f"{edits.file.path.name} has nothing left of {', '.join(deleted)}, so the volumes count none."))
