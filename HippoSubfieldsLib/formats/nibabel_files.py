"""What ITK cannot do with files: MGZ, NIfTI whose axes are not square, and a header's two geometries."""

import math
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
from nibabel.imageglobals import LoggingOutputSuppressor

from ..core.errors import DamagedFileError, InputError
from ..core.images.grid import FLIP, Grid
from ..core.images.image import Volume
from .stored_files import CUT_SHORT, check_shape, has_mixed_case, stored_bytes

GEOMETRY_FIELDS = (
    *("qform_code", "quatern_b", "quatern_c", "quatern_d", "qoffset_x", "qoffset_y", "qoffset_z"),
    *("sform_code", "srow_x", "srow_y", "srow_z", "pixdim", "xyzt_units"),
)


def read_with_nibabel(path: Path) -> tuple[np.ndarray, Grid]:
    image = load_header(path)
    shape = tuple(map(int, image.shape))
    stored = image.get_data_dtype()
    check_shape(shape, grey=stored.kind in "iuf")
    if stored_bytes(Path(image.file_map["image"].filename)) < image.dataobj.offset + math.prod(shape) * stored.itemsize:
        raise DamagedFileError(CUT_SHORT)
    grid = Grid(shape[:3], FLIP @ image.affine)
    if not (np.isfinite(grid.affine).all() and grid.voxel_volume > 0 and grid.shear < 0.9):
        raise InputError("its header gives no usable voxel size or orientation. Convert it again from the original.")
    array = np.asanyarray(image.dataobj).reshape(shape[:3], order="F").T
    return np.ascontiguousarray(array, dtype=array.dtype.newbyteorder("=")), grid


def load_header(path: Path) -> Any:
    try:
        with LoggingOutputSuppressor():
            if has_mixed_case(path):
                return nibabel.Nifti1Image.from_file_map({"image": nibabel.FileHolder(str(path))}, mmap=False)
            image = nibabel.load(path, mmap=False)
        if isinstance(image, nibabel.AnalyzeImage | nibabel.MGHImage):  # NIfTI is a kind of the first
            return image
    except Exception as error:  # a bad header fails in many ways
        raise _unreadable() from error
    raise _unreadable()


def write_sheared(volume: Volume, path: Path) -> None:
    """The sform is exact. ITK refuses it, and falls back on the qform, which is the nearest square grid."""
    image = nibabel.Nifti1Image(volume.array.T, FLIP @ volume.grid.affine, dtype=np.result_type(volume.array, np.uint8))
    image.set_qform(image.affine, code=1, update_affine=False)
    nibabel.save(image, path)


def copy_geometry(scan: Path, result: Path) -> None:
    """Give a result its NIfTI scan's qform and sform, so that they fit whichever of the two a program believes."""
    source = load_header(scan).header
    image = load_header(result)
    for field in GEOMETRY_FIELDS:
        image.header[field] = source[field]
    nibabel.save(nibabel.Nifti1Image(np.asanyarray(image.dataobj), None, image.header), result)


def _unreadable() -> InputError:
    return InputError(
        "this cannot be read as an image. Give an undamaged NIfTI, NRRD, MHA, MGZ, Analyze or DICOM scan."
    )
