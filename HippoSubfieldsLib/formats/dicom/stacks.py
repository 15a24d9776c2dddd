"""Frames that make one volume: grouping and checking them, and reading their voxels and their patient's age."""

import json
import math
import re
import subprocess
import sys
import unicodedata
import warnings
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from pathlib import Path

import numpy as np
import pydicom

from ...core.errors import DamagedFileError, InputError
from ...core.images.grid import Grid, affine_from
from ...core.images.image import Image
from ...core.person import SEXES, Person
from ..stored_files import MAX_VOXELS, check_shape, plain_scratch
from .frames import Frame, read_dataset

LEAST_SLICES = 8
SAME_AXES = 0.005
SAME_SPACING = 0.002
SAME_PLACE_MM = 0.02
ROUNDING_MM = 0.06  # positions may have a single decimal
NOT_ANATOMY = {"DIFFUSION", "MOSAIC", "MIP", "ADC", "FA", "TRACEW", "PERFUSION", "FMRI", "ASL"}
UNPLACED = "does not say where its slices lie, or how large its voxels are"
YEAR_IN = {"D": 365.25, "W": 52.18, "M": 12, "Y": 1}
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


@dataclass(frozen=True, eq=False)
class Stack:
    """Frames of one series, size, orientation, echo and type, in the order of their slices."""

    frames: tuple[Frame, ...]

    @property
    def first(self) -> Frame:
        return self.frames[0]

    @property
    def number(self) -> int:
        text = self.text("SeriesNumber").lstrip("+")
        return int(text) if text.isdecimal() and len(text) < 12 else 0

    def text(self, keyword: str) -> str:
        """An attribute of its header, or nothing if that is damaged."""
        try:
            text = str(self.first.header.get(keyword) or "")
            return "".join(sign for sign in text if sign.isprintable() or unicodedata.category(sign) == "Zs").strip()
        except Exception:  # pydicom converts a value only when it is asked for
            return ""

    @property
    def title(self) -> str:
        return f"{self.number} ({self.text('SeriesDescription') or 'no description'}, {len(self.frames)} slices)"

    @property
    def name(self) -> str:
        """Its number and description, for a report. A description that holds the patient's name or id is dropped."""
        description = self.text("SeriesDescription")[:40]
        private = re.findall(r"\w{2,}", f"{self.text('PatientName')} {self.text('PatientID')}".casefold())
        is_safe = description and not any(word in self.text("SeriesDescription").casefold() for word in private)
        return f"{self.number} ({description})" if is_safe else str(self.number)

    @cached_property
    def unsuitable(self) -> str:
        """Why it is no anatomical MRI volume; empty if it is one."""
        modality = self.text("Modality")
        if modality != "MR":
            return f"is {'CT' if modality == 'CT' else 'another kind of image'}, not MRI"
        if self.first.position is None:
            return UNPLACED
        if self.text("EchoPlanarPulseSequence") == "YES" or "EP" in self.text("ScanningSequence"):
            return "is echo-planar, as for fMRI or diffusion"
        if len(self.frames) < LEAST_SLICES or "LOCALIZER" in self.first.words:
            return "is a localiser, or has too few slices"
        # Philips calls its reformats projections too.
        is_projection = "PROJECTION IMAGE" in self.first.words and "MIP" in self.text("SeriesDescription").upper()
        if is_projection or NOT_ANATOMY & self.first.words or self.text("SamplesPerPixel") not in ("", "1"):
            return "is no anatomical image"
        return "is a time series" if (self._steps < SAME_PLACE_MM).any() else ""

    @cached_property
    def grid(self) -> Grid:
        """The grid that is fitted through all the positions, so that their rounding cancels.

        A tilted stack keeps its shear.
        """
        axes = np.mean([frame.axes for frame in self.frames], axis=0)
        axes /= np.linalg.norm(axes, axis=1, keepdims=True)
        normal = np.cross(*axes) / np.linalg.norm(np.cross(*axes))
        count = len(self.frames)
        step = np.polyfit(np.arange(count), self._positions, 1)[0]
        if np.linalg.norm(step - (step @ normal) * normal) * (count - 1) < 2 * ROUNDING_MM:
            step = (step @ normal) * normal
        first = self._positions.mean(axis=0) - step * (count - 1) / 2
        return Grid((*self.first.size, count), affine_from(np.column_stack([axes.T * self.first.spacing, step]), first))

    def check(self) -> None:
        """Closing up a gap would shift every slice beyond it."""
        steps = self._steps
        usual = float(np.median(steps))
        uneven = np.flatnonzero(np.abs(steps - usual) > min(0.1 * usual + 2 * ROUNDING_MM, 0.45 * usual))
        if len(uneven):
            raise DamagedFileError(
                f"there is a gap of {steps[uneven[0]]:.1f} mm between slices {uneven[0] + 1} and {uneven[0] + 2}, "
                f"where {usual:.1f} mm is usual, so a slice is missing or damaged. Export the series again."
            )
        fitted = self.grid.affine[:3, 3] + np.arange(len(self.frames))[:, None] * self.grid.affine[:3, 2]
        astray = np.linalg.norm(fitted - self._positions, axis=1).max()
        if astray > 0.3 * self.grid.spacing.min() + 2 * ROUNDING_MM or self.grid.shear > 0.9:
            raise DamagedFileError("its slices do not lie evenly in one stack. Export the series again.")

    @cached_property
    def _positions(self) -> np.ndarray:
        return np.array([frame.position for frame in self.frames], dtype=float)

    @property
    def _steps(self) -> np.ndarray:
        return np.diff(self._positions @ np.cross(*self.first.axes))


def make_stacks(frames: Iterable[Frame]) -> list[Stack]:
    groups: dict[tuple, list[list[Frame]]] = defaultdict(list)
    for frame in frames:
        alike = groups[frame.series, frame.size, frame.component, frame.position is None, "LOCALIZER" in frame.words]
        group = next((group for group in alike if _parallel(group[0], frame)), None)
        if group is None:
            alike.append([frame])
        else:
            group.append(frame)
    return [Stack(_sorted(part)) for alike in groups.values() for group in alike for part in _volumes(group)]


def _parallel(first: Frame, second: Frame) -> bool:
    """Tell whether two frames are parallel and alike, within a tolerance: rounding would part two values on
    either side of a step.
    """
    same_axes = np.abs(first.axes - second.axes).max() < SAME_AXES
    return bool(same_axes and np.abs(first.spacing / second.spacing - 1).max() < SAME_SPACING)


def _volumes(frames: list[Frame]) -> list[list[Frame]]:
    """Split by whatever tells apart frames at one place. Some scanners vary such values from slice to slice, too."""
    parts = [frames]
    for name in ("echo_number", "echo_ms", "inversion_ms", "words", "stack"):
        split: list[list[Frame]] = []
        for part in parts:
            by_value = defaultdict(list)
            for frame in part:
                by_value[getattr(frame, name)].append(frame)
            split += by_value.values() if _overlap(part) else [part]
        parts = split
    return parts


def _overlap(frames: list[Frame]) -> bool:
    return frames[0].position is not None and bool((Stack(_sorted(frames))._steps < SAME_PLACE_MM).any())


def _sorted(frames: list[Frame]) -> tuple[Frame, ...]:
    normal = np.cross(*frames[0].axes)
    return tuple(sorted(frames, key=lambda frame: 0.0 if frame.position is None else float(frame.position @ normal)))


def person_of(stack: Stack) -> Person:
    """The stated age comes before the dates, which anonymisers move."""
    age = None
    sex = SEXES.get(stack.text("PatientSex").lower())
    stated = re.fullmatch(r"(\d{1,3})([DWMY])", stack.text("PatientAge"))
    if stated:
        age = int(stated[1]) / YEAR_IN[stated[2]]
    else:
        with suppress(ValueError):
            scanned, born = (date.fromisoformat(stack.text(keyword)) for keyword in ("StudyDate", "PatientBirthDate"))
            age = (scanned - born).days / YEAR_IN["D"]
    with suppress(InputError):
        return Person.of(age or None, sex)
    return Person(None, sex)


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
    """Decode all frames with pydicom, or return None if it cannot undo their compression."""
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
