"""Reading and writing scans and label maps."""

import gzip
import math
import zlib
from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..errors import InputError
from .conversion import grid_of, to_sitk
from .grid import Grid
from .image import Image, LabelMap, Volume

MAX_VOXELS = 600_000_000  # about twice a whole head at 0.35 mm


def read_image(path: Path) -> Image:
    """One 3D volume of intensities, in the file's own number type."""
    return Image(*_read(path))


def read_labels(path: Path) -> LabelMap:
    array, grid = _read(path)
    if array.dtype.kind == "f":
        if not np.isfinite(array).all() or np.abs(array - np.rint(array)).max() > 1e-3:
            raise InputError(f"{path}: its values are not whole numbers, so it is no label map. Give the label file.")
        array = np.rint(array).astype(np.int32)
    return LabelMap(array, grid)


def read_vectors(path: Path) -> Image:
    """A field of 3-vectors."""
    return Image(*_read(path, channels=3))


def write_volume(volume: Volume, path: Path, *, metadata: dict[str, str] | None = None) -> None:
    image = to_sitk(volume)
    for key, value in (metadata or {}).items():
        image.SetMetaData(key, value)
    try:
        sitk.WriteImage(image, str(path), useCompression=True, compressionLevel=2)
    except RuntimeError as error:
        raise OSError(f"{path.name} could not be written. Check that the disk has room.") from error
    if path.name.endswith(".gz") and _unpacked_size(path) is None:  # ITK can miss a disk that fills up
        raise OSError(f"{path.name} was only partly written. Check that the disk has room.")


def _read(path: Path, *, channels: int = 1) -> tuple[np.ndarray, Grid]:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder. Give one volume file; convert a DICOM series to NIfTI first.")
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the path.")
    reader = sitk.ImageFileReader()
    reader.SetFileName(str(path))
    try:
        reader.ReadImageInformation()
        _check_header(path, reader, channels)
        _check_complete(path, reader)
        image = reader.Execute()
    except RuntimeError as error:
        raise InputError(
            f"{path}: this cannot be read as an image ({str(error).strip().splitlines()[-1]}). "
            "Give an undamaged NIfTI, NRRD or MHA volume."
        ) from error
    while image.GetDimension() > 3:
        image = image[..., 0]
    return sitk.GetArrayFromImage(image), grid_of(image)


def _check_header(path: Path, reader: sitk.ImageFileReader, channels: int) -> None:
    size = reader.GetSize()
    shape = " x ".join(map(str, size))
    if len(size) < 3 or min(size[:3]) < 2:
        raise InputError(f"{path}: this is a single slice ({shape}). Give a 3D volume.")
    if math.prod(size[3:]) > 1:
        raise InputError(f"{path}: this is a series of volumes ({shape}). Extract one anatomical volume.")
    if reader.GetNumberOfComponents() != channels or "complex" in sitk.GetPixelIDValueAsString(reader.GetPixelID()):
        raise InputError(f"{path}: its voxels are colours, vectors or complex numbers. Give a grey-scale volume.")
    if math.prod(size) > MAX_VOXELS:
        raise InputError(f"{path}: {shape} voxels are more than the limit of {MAX_VOXELS:,}. Crop or downsample it.")


def _check_complete(path: Path, reader: sitk.ImageFileReader) -> None:
    """ITK fills the missing end of a NIfTI file with zeros, which would pass for a scan."""
    name = path.name.lower()
    if not name.endswith((".nii", ".nii.gz")) or not reader.HasMetaDataKey("bitpix"):
        return
    voxel_bytes = int(reader.GetMetaData("bitpix")) // 8 * reader.GetNumberOfComponents()
    expected = float(reader.GetMetaData("vox_offset")) + math.prod(reader.GetSize()) * voxel_bytes
    if ((_unpacked_size(path) or 0) if name.endswith(".gz") else path.stat().st_size) < expected:
        raise InputError(f"{path}: the file is cut short or damaged. Copy or export it again.")


def _unpacked_size(path: Path) -> int | None:
    """None if the gzip stream is damaged."""
    try:
        with gzip.open(path) as stream:
            return sum(map(len, iter(lambda: stream.read(1 << 22), b"")))
    except (EOFError, gzip.BadGzipFile, zlib.error):
        return None
