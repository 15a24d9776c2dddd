"""A result read back from its files, with its labels as a user has left them."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..base.errors import InputError
from ..formats.seg_nrrd import read_seg_nrrd
from ..formats.transform_files import read_transform
from ..formats.volume_files import read_image, read_labels
from ..images.image import Image, LabelMap
from ..images.resampling import resample_labels
from ..measures.volumes import measure_volumes
from ..records.run import RunRecord
from ..records.run_file import NO_RESULT
from .content import Content
from .measure_files import RIBBONS, read_ribbons
from .template_files import FROM_TEMPLATE

Place = Callable[[str], Path]  # where a result keeps the file of each name


def corrected_labels(folder: Path, record: RunRecord, scan: Image) -> tuple[LabelMap, bool]:
    """From whichever of the two label files was edited, or the later of them; and whether either was."""
    legend = record.legend
    counts = [volume.voxels for volume in record.volumes]
    paths = [path for name in ("labels.nii.gz", "segmentation.seg.nrrd") if (path := folder / name).is_file()]
    if not paths:
        raise InputError(f"{folder}: {NO_RESULT}")
    found = [
        resample_labels(read_seg_nrrd(path, legend) if path.suffix == ".nrrd" else read_labels(path), scan.grid)
        for path in sorted(paths, key=lambda each: -each.stat().st_mtime)
    ]
    edited = [each for each in found if [volume.voxels for volume in measure_volumes(each, legend)] != counts]
    return (edited or found)[0], bool(edited) or not np.array_equal(found[0].array, found[-1].array)


def stored_content(place: Place, record: RunRecord, scan: Image, labels: LabelMap) -> Content:
    """`labels` lie on the grid of `scan`, which must be the one that the result was made of."""
    doubt = read_image(path) if (path := place("uncertainty.nii.gz")).is_file() else None
    sizes = [sorted(used.size) for used in record.scans]
    if not (doubt.grid.matches(scan.grid, tolerance=0.5) if doubt else sorted(scan.grid.size) in sizes):
        raise InputError("the scan does not fit these labels. Give the scan that they were made of.")
    return Content(
        scan,
        labels,
        record,
        ribbons=read_ribbons(place(RIBBONS)),
        uncertainty=doubt and Image(doubt.array, scan.grid),
        to_template=read_transform(path) if (path := place(FROM_TEMPLATE)).is_file() else None,
    )
