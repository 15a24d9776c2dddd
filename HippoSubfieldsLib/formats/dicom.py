"""Finding and reading a DICOM series. Nothing but its voxels and geometry is kept."""

import contextlib
import itertools
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pydicom
import SimpleITK as sitk

from ..base.errors import DamagedFileError, InputError
from ..images.grid import Grid, affine_from
from ..images.image import Image
from .limits import check_shape
from .volume_files import read_image

MAX_FILES = 50_000
LEAST_SLICES = 8
NOT_ANATOMY = {"LOCALIZER", "DIFFUSION", "MOSAIC", "P", "PHASE", "MIP"}
TAGS = (
    *("SOPInstanceUID", "SeriesInstanceUID", "SeriesNumber", "SeriesDescription", "Modality", "ImageType"),
    *("Rows", "Columns", "NumberOfFrames", "SamplesPerPixel", "EchoNumbers"),
    *("ImagePositionPatient", "ImageOrientationPatient", "PixelSpacing"),
)


@dataclass(frozen=True, eq=False)
class Series:
    """Files of one series that share size, orientation and echo, in the order of their slices."""

    files: tuple[Path, ...]
    header: pydicom.Dataset  # of one of them
    positions: np.ndarray  # of each file's first pixel

    @property
    def slices(self) -> int:
        return len(self.files) * int(self.header.get("NumberOfFrames") or 1)

    @property
    def number(self) -> int:
        return int(self.header.get("SeriesNumber") or 0)

    @property
    def title(self) -> str:
        description = "".join(filter(str.isprintable, str(self.header.get("SeriesDescription", ""))))
        return f"{self.number} ({description or 'no description'}, {self.slices} slices)"

    @property
    def unsuitable(self) -> str:
        """Why it is no anatomical MRI volume; empty if it is one."""
        if self.header.get("Modality") != "MR":
            return f"is {'CT' if self.header.get('Modality') == 'CT' else 'another kind of image'}, not MRI"
        if self.slices < LEAST_SLICES or "LOCALIZER" in self.header.get("ImageType", ()):
            return "is a localiser, or has too few slices"
        if NOT_ANATOMY & set(self.header.get("ImageType") or ()) or self.header.get("SamplesPerPixel", 1) != 1:
            return "is no anatomical image"
        return "is a time series" if (self._steps < 1e-3).any() else ""

    def check(self) -> None:
        """Closing up a gap would shift every slice beyond it."""
        steps = self._steps
        if len(steps) and len(uneven := np.flatnonzero(np.abs(steps - np.median(steps)) > 0.1 * np.median(steps))):
            raise DamagedFileError(
                f"there is a gap of {steps[uneven[0]]:.1f} mm between slices {uneven[0] + 1} and {uneven[0] + 2}, "
                f"where {np.median(steps):.1f} mm is usual, so a slice is missing or damaged. Export the series again."
            )

    @property
    def _steps(self) -> np.ndarray:
        return np.linalg.norm(np.diff(self.positions, axis=0), axis=1)


def choose_series(path: Path, *, number: int | None = None) -> Series:
    """The series that a file belongs to, or the one suitable series in a folder and below it."""
    found = find_series(_files_below(path) if path.is_dir() else [path, *sorted(path.parent.iterdir())])
    if not path.is_dir():
        found = [each for each in found if path in each.files]
    if not found:
        raise InputError("no DICOM image was found here. Give a DICOM folder or file, or a volume file.")
    if number is not None and not (found := [each for each in found if each.number == number]):
        raise InputError(f"there is no series {number} here. Leave out --series to see the list.")
    suitable = [each for each in found if not each.unsuitable]
    if not suitable:
        causes = "; ".join(dict.fromkeys(f"series {each.number} {each.unsuitable}" for each in found))
        raise InputError(f"no series is suitable: {causes}. Give a T1- or T2-weighted series of the head.")
    if len(suitable) > 1:
        titles = "; ".join(each.title for each in sorted(suitable, key=lambda each: each.number))
        raise InputError(f"several series are suitable: {titles}. Choose with --series N, or give one file of it.")
    return suitable[0]


def find_series(paths: list[Path]) -> list[Series]:
    groups: dict[tuple, dict[str, _File]] = defaultdict(dict)
    for path in filter(Path.is_file, paths):
        # A stray file fails in many ways, and is passed over.
        with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
            file = _read_header(path)
            groups[file.group].setdefault(file.header.SOPInstanceUID, file)
    ordered = (sorted(group.values(), key=lambda file: file.height) for group in groups.values() if group)
    return [
        Series(tuple(each.path for each in files), files[0].header, np.array([each.position for each in files]))
        for files in ordered
    ]


class _File(NamedTuple):
    path: Path
    header: pydicom.Dataset
    group: tuple
    position: np.ndarray
    height: float  # along the normal of its slice


def _read_header(path: Path) -> _File:
    bare = path.suffix.lower() in (".dcm", ".ima")  # it may lack the preamble
    header = pydicom.dcmread(path, stop_before_pixels=True, specific_tags=list(TAGS), force=bare)
    if int(header.get("NumberOfFrames") or 1) > 1:
        return _File(path, header, (header.SOPInstanceUID,), np.zeros(3), 0.0)
    axes = np.array(header.ImageOrientationPatient, dtype=float).reshape(2, 3)
    position = np.array(header.ImagePositionPatient, dtype=float).reshape(3)
    kind = str(header.get("EchoNumbers")), bool(NOT_ANATOMY & set(header.get("ImageType") or ()))
    group = (header.SeriesInstanceUID, header.Rows, header.Columns, *axes.round(2).ravel(), *kind)
    return _File(path, header, group, position, float(np.cross(*axes) @ position))


def read_series(series: Series) -> Image:
    """The geometry comes from the slices' own positions, so that a tilted stack is not taken for a square one."""
    if len(series.files) == 1:
        return read_image(series.files[0])
    series.check()
    header, size = series.header, (int(series.header.Columns), int(series.header.Rows), len(series.files))
    check_shape(size)
    array = None
    for k, path in enumerate(series.files):
        try:
            with warnings.catch_warnings(action="ignore"):
                if not _holds_its_pixels(pydicom.dcmread(path)):
                    raise ValueError
            pixels = sitk.GetArrayFromImage(sitk.ReadImage(str(path), sitk.sitkFloat32, imageIO="GDCMImageIO"))[0]
        except Exception as error:
            raise DamagedFileError(
                f"slice {k + 1} is cut short or cannot be decoded. Export the series again."
            ) from error
        array = np.empty(size[::-1], dtype=np.float32) if array is None else array
        array[k] = pixels
    in_plane = np.array(header.ImageOrientationPatient, dtype=float).reshape(2, 3).T
    spacing = np.array(header.get("PixelSpacing") or (0, 0), dtype=float)[::-1]
    across = (series.positions[-1] - series.positions[0]) / (size[2] - 1)
    grid = Grid(size, affine_from(np.column_stack([in_plane * spacing, across]), series.positions[0]))
    if array is None or not grid.voxel_volume > 0:
        raise InputError("its header gives no usable voxel size or orientation. Convert it again from the original.")
    return Image(array, grid)


def _holds_its_pixels(dataset: pydicom.Dataset) -> bool:
    """GDCM pads a file that is cut short."""
    syntax = dataset.file_meta.get("TransferSyntaxUID")
    expected = dataset.Rows * dataset.Columns * dataset.BitsAllocated // 8
    return len(dataset.PixelData) >= (1 if syntax and syntax.is_compressed else expected)


def _files_below(folder: Path) -> list[Path]:
    def walk() -> Iterator[Path]:
        for parent, _, names in os.walk(folder):
            yield from (Path(parent, name) for name in names)

    if len(paths := sorted(itertools.islice(walk(), MAX_FILES + 1))) > MAX_FILES:
        raise InputError(f"it holds more than {MAX_FILES:,} files. Give the folder of one examination.")
    return paths
