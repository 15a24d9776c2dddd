"""Reading and writing volume files."""

import math
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..core.errors import DamagedFileError, InputError, about
from ..core.images.conversion import NO_ITK_WARNINGS, grid_of, to_sitk
from ..core.images.grid import Grid, affine_from
from ..core.images.image import Image, LabelMap, Volume
from .stored_files import (
    CUT_SHORT,
    MAX_ATLAS_FILE_VOXELS,
    MAX_VOXELS,
    check_shape,
    ending,
    ends_whole,
    first_bytes,
    has_mixed_case,
    readable,
    stored_bytes,
    writable,
)

NIFTI = "NiftiImageIO"
# ITK's own choice of reader depends on the letter case of the ending.
READERS = {".nii": NIFTI, ".hdr": NIFTI, ".img": NIFTI, ".nrrd": "NrrdImageIO", ".mha": "MetaImageIO"}
GREATEST_COMPRESSION = 1100  # of deflate
_begun: dict[Path, Future[tuple[np.ndarray, Grid]]] = {}


def read_image(path: Path) -> Image:
    """Read one 3D volume of intensities, in the file's own number type."""
    begun = _begun.pop(path, None)
    return Image(*(begun.result() if begun else _read(path)))


def read_ahead(path: Path) -> None:
    """Begin to read a volume on another core, for the next `read_image` of it. That call raises any error."""
    pool = ThreadPoolExecutor(1)
    _begun[path] = pool.submit(_read, path)
    pool.shutdown(wait=False)


def read_labels(path: Path) -> LabelMap:
    array, grid = _read(path)
    if array.dtype.kind == "f":
        if not np.isfinite(array).all() or np.abs(array - np.rint(array)).max() > 1e-3:
            raise InputError(f"{path}: its values are not whole numbers, so it is no label map. Give the label file.")
        array = np.rint(array).astype(np.int32)
    return LabelMap(array, grid)


def read_atlas_file(path: Path, *, channels: int = 1) -> Image:
    """NIfTI only: other formats can name further files to be read."""
    with about(path), opened(path) as reader:
        if reader is None or reader.GetImageIO() != NIFTI:
            raise InputError("it is missing or damaged. Copy or build the atlas again.")
        array, grid = _read_with_itk(path, reader, channels=channels, limit=MAX_ATLAS_FILE_VOXELS)
        if array.dtype.kind == "f" and not np.isfinite(array).all():
            raise InputError("it is missing or damaged. Copy or build the atlas again.")
    return Image(array, grid)


def write_volume(volume: Volume, path: Path, *, metadata: Mapping[str, str] | None = None) -> None:
    if volume.grid.shear > 1e-4 and ending(path) == ".nii":
        from .nibabel_files import write_sheared

        write_sheared(volume, path)
        return
    image = to_sitk(volume)
    for key, value in (metadata or {}).items():
        image.SetMetaData(key, value)
    try:
        with writable(path) as plain, NO_ITK_WARNINGS.held():
            sitk.WriteImage(image, str(plain), useCompression=True, compressionLevel=1)
    except RuntimeError as error:
        raise OSError(f"{path.name} could not be written. Check that the disk has room.") from error
    if path.name.endswith(".gz") and not ends_whole(path, volume.array.nbytes):  # ITK can miss a disk that fills up
        raise OSError(f"{path.name} was only partly written. Check that the disk has room.")


@contextmanager
def opened(path: Path) -> Iterator[sitk.ImageFileReader | None]:
    """A reader that has read the header alone; None if ITK cannot."""
    if not path.is_file() or has_mixed_case(path):
        yield None
        return
    with readable(path) as plain, NO_ITK_WARNINGS.held():
        reader = sitk.ImageFileReader()
        reader.SetFileName(str(plain))
        reader.SetImageIO(READERS.get(ending(path), ""))
        try:
            reader.ReadImageInformation()
        except RuntimeError:
            reader = None
        yield reader


def read_grid(path: Path) -> Grid | None:
    """Read a volume's grid from the header alone; None if it cannot be read."""
    with opened(path) as reader:
        if reader is None or (count := reader.GetDimension()) < 3:
            return None
        steps = np.reshape(reader.GetDirection(), (count, count))[:3, :3] * reader.GetSpacing()[:3]
        return Grid(reader.GetSize()[:3], affine_from(steps, reader.GetOrigin()[:3]))


def check_complete(path: Path, reader: sitk.ImageFileReader) -> None:
    """ITK takes memory for all that a header claims, and fills the missing end of a NIfTI file with zeros."""
    voxels = math.prod(reader.GetSize()) * reader.GetNumberOfComponents()
    if reader.GetImageIO() == NIFTI:
        expected = voxels * int(reader.GetMetaData("bitpix")) // 8
        if ending(path) == ".nii":
            complete = stored_bytes(path) >= expected + float(reader.GetMetaData("vox_offset"))
        else:
            stem = path.name[: path.name.lower().rindex(ending(path))]
            pair = [
                file for file in path.parent.iterdir() if file.name.startswith(f"{stem}.") and ending(file) == ".img"
            ]
            complete = any(stored_bytes(file) >= expected for file in pair)
    else:
        complete = ending(path) not in READERS or path.stat().st_size * GREATEST_COMPRESSION >= voxels
    if not complete:
        raise DamagedFileError(CUT_SHORT)


def _read(path: Path) -> tuple[np.ndarray, Grid]:
    with about(path):
        if not path.is_file():
            raise InputError("there is no such file. Check the path.")
        if ending(path) in (".mnc", ".mnc2") and first_bytes(path).startswith(b"\x89HDF"):  # ITK turns it round
            raise InputError("this is a MINC 2 file, whose orientation would be misread. Convert it with mnc2nii.")
        with opened(path) as reader:
            if reader is not None:
                return _read_with_itk(path, reader, channels=1, limit=MAX_VOXELS)
        from .nibabel_files import read_with_nibabel

        return read_with_nibabel(path)


def _read_with_itk(path: Path, reader: sitk.ImageFileReader, *, channels: int, limit: int) -> tuple[np.ndarray, Grid]:
    grey = reader.GetNumberOfComponents() == channels and "complex" not in sitk.GetPixelIDValueAsString(
        reader.GetPixelID()
    )
    check_shape(reader.GetSize(), grey=grey, limit=limit)
    check_complete(path, reader)
    try:
        image = reader.Execute()
    except RuntimeError as error:
        raise DamagedFileError(CUT_SHORT) from error
    while image.GetDimension() > 3:
        image = image[..., 0]
    return sitk.GetArrayFromImage(image), grid_of(image)
