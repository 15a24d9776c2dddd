"""A stack's voxels."""

import json
import math
import subprocess
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pydicom

from ...core.errors import DamagedFileError, InputError
from ...core.images.image import Image
from ..plain_paths import plain_scratch
from ..stored_files import MAX_VOXELS, check_shape
from .frames import read_dataset
from .stacks import Stack

# GDCM decodes the kinds of JPEG that pydicom needs plug-ins for. It can abort on a bad file, so it gets a process.
WITH_GDCM = """
import json, pathlib, sys
folder, sys.path[:] = json.load(sys.stdin)
import numpy, SimpleITK
for path in pathlib.Path(folder).glob("*.dcm"):
    numpy.save(path.with_suffix(".npy"), SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(path, imageIO="GDCMImageIO")))
"""
JPEG_XL = tuple(f"1.2.840.10008.1.2.4.{kind}" for kind in (110, 111, 112))
FOR_DECODING = (
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "PixelRepresentation", "PixelData"),
    *("BitsAllocated", "BitsStored", "HighBit"),
)


def read_stack(stack: Stack) -> Image:
    stack.check()
    check_shape(stack.grid.size)
    if stack.first.header.file_meta.TransferSyntaxUID in JPEG_XL:
        raise InputError("it is compressed as JPEG XL, which cannot be decoded here. Export it without compression.")
    slices = defaultdict(list)
    for k, frame in enumerate(stack.frames):
        slices[frame.source].append(k)
    stored: dict[int, np.ndarray] = {}
    waiting = {}
    with plain_scratch() as scratch, warnings.catch_warnings(action="ignore"):
        for source, own in slices.items():
            try:
                dataset = read_dataset(source, pixels=True)
                frames = _by_pydicom(dataset)
                if frames is not None:
                    stored |= {k: frames[stack.frames[k].index] for k in own}
                else:
                    _stripped(dataset).save_as(scratch / f"{own[0]}.dcm", enforce_file_format=True)
                    waiting[own[0]] = own
            except Exception as error:  # a bad file fails in many ways
                raise _undecodable(own[0]) from error
        if waiting:
            # Slicer's worker keeps its packages in a folder of its own.
            task = json.dumps([str(scratch), sys.path]).encode()
            subprocess.run([sys.executable, "-c", WITH_GDCM], input=task, capture_output=True)
        for first, own in waiting.items():
            stored |= _decoded(scratch / f"{first}.npy", {k: stack.frames[k].index for k in own})
    return Image(_scaled(stack, stored), stack.grid)


def _by_pydicom(dataset: pydicom.Dataset) -> np.ndarray | None:
    """All frames; None if they are compressed in a way that it cannot undo."""
    size = (dataset.Columns, dataset.Rows, int(dataset.get("NumberOfFrames") or 1))
    if math.prod(size) > MAX_VOXELS:
        raise DamagedFileError("too many frames")
    try:
        return dataset.pixel_array.reshape(size[::-1])
    except (RuntimeError, OSError):
        if dataset.file_meta.TransferSyntaxUID.is_compressed:
            return None
        raise


def _stripped(dataset: pydicom.Dataset) -> pydicom.Dataset:
    """The pixels alone: nothing of the patient's reaches the scratch folder, and GDCM has nothing to rescale by."""
    bare = pydicom.Dataset()
    for keyword in (keyword for keyword in FOR_DECODING if keyword in dataset):
        bare[keyword] = dataset[keyword]
    bare.PhotometricInterpretation = "MONOCHROME2"
    bare.SOPInstanceUID = pydicom.uid.generate_uid()
    bare.SOPClassUID = pydicom.uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    bare.file_meta = pydicom.dataset.FileMetaDataset()
    bare.file_meta.TransferSyntaxUID = dataset.file_meta.TransferSyntaxUID
    return bare


def _decoded(path: Path, indices: dict[int, int]) -> dict[int, np.ndarray]:
    try:
        frames = np.load(path)
        return {k: frames[index] for k, index in indices.items()}
    except (OSError, ValueError, IndexError, EOFError) as error:
        raise _undecodable(min(indices)) from error


def _scaled(stack: Stack, stored: dict[int, np.ndarray]) -> np.ndarray:
    wrong = [k for k, pixels in stored.items() if pixels.shape != stack.grid.shape[1:]]
    if wrong:
        raise _undecodable(wrong[0])
    array = np.empty(stack.grid.shape, dtype=np.float32)
    with np.errstate(over="ignore"):
        for k, frame in enumerate(stack.frames):
            array[k] = stored.pop(k) * frame.slope + frame.intercept
    if stack.text("PhotometricInterpretation") == "MONOCHROME1":  # its lowest value is shown white
        np.subtract(array.max(), array, out=array)
    return array


def _undecodable(k: int) -> DamagedFileError:
    return DamagedFileError(f"slice {k + 1} is cut short or cannot be decoded. Export the series again.")
