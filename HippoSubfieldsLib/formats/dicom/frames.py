"""Finding the DICOM files that a path stands for, and reading the frames that they hold."""

import io
import itertools
import os
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pydicom
from pydicom.uid import ExplicitVRLittleEndian, ImplicitVRLittleEndian

from ...core.errors import DamagedFileError, InputError
from ..stored_files import CUT_SHORT, is_zip, starts_like_dicom

MAX_FILES = 50_000
MAX_UNPACKED_BYTES = 16_000_000_000
MAX_MEMBER_BYTES = 1_500_000_000
MAX_NEIGHBOURS = 200
READABLE_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
MAX_FRAMES = 100_000  # of one file
MAGNITUDE = "magnitude"
COMPONENTS = {
    **dict.fromkeys(("M", "MAGNITUDE"), MAGNITUDE),
    **dict.fromkeys(("P", "PHASE", "PHASE MAP"), "phase"),
    **dict.fromkeys(("R", "REAL"), "real"),
    **dict.fromkeys(("I", "IMAGINARY"), "imaginary"),
}
GE_COMPONENT = (0x0043, 0x102F)
GE_COMPONENTS = (MAGNITUDE, "phase", "real", "imaginary")
# The functional group that holds each attribute in an enhanced file.
GROUPS = {
    "ImagePositionPatient": "PlanePositionSequence",
    "ImageOrientationPatient": "PlaneOrientationSequence",
    **dict.fromkeys(("PixelSpacing", "SliceThickness"), "PixelMeasuresSequence"),
    **dict.fromkeys(("RescaleSlope", "RescaleIntercept"), "PixelValueTransformationSequence"),
    **dict.fromkeys(("FrameType", "ComplexImageComponent"), "MRImageFrameTypeSequence"),
    "EffectiveEchoTime": "MREchoSequence",
    "InversionTimes": "MRModifierSequence",
    "RepetitionTime": "MRTimingAndRelatedParametersSequence",
    "StackID": "FrameContentSequence",
}


@dataclass(frozen=True)
class Source:
    name: str  # its path, or its name in an archive
    open: Callable[[], BinaryIO] = field(compare=False)

    @staticmethod
    def of(path: Path) -> "Source":
        return Source(str(path), lambda: path.open("rb"))


def sources_of(path: Path) -> list[Source]:
    """Links to folders are not followed. An archive's members are read into memory one by one, and never unpacked."""
    if path.is_file() and is_zip(path):
        return _members(path)
    if path.is_dir() or path.name.upper() == "DICOMDIR":
        return _limited(_below(path if path.is_dir() else path.parent))
    return _limited(itertools.chain([path], (file for file in _files_in(path.parent) if file != path)))


def neighbours_of(folder: Path) -> Iterator[list[Source]]:
    """The files of each folder beside this one: some exports start a new folder in the middle of a series."""
    folder = folder.absolute()
    try:
        others = sorted(sibling for sibling in folder.parent.iterdir() if sibling.is_dir() and sibling != folder)
    except OSError:
        return
    for other in others if len(others) <= MAX_NEIGHBOURS else ():
        yield [Source.of(file) for file in _files_in(other)[:MAX_FILES]]


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(child for child in folder.iterdir() if child.is_file())
    except OSError:
        return []


def _below(folder: Path) -> Iterator[Path]:
    for parent, folders, _ in os.walk(folder):
        folders.sort()
        yield from _files_in(Path(parent))


def _limited(paths: Iterator[Path]) -> list[Source]:
    found = list(itertools.islice(paths, MAX_FILES + 1))
    if len(found) > MAX_FILES:
        raise InputError(f"it holds more than {MAX_FILES:,} files. Give the folder of one examination.")
    return [Source.of(path) for path in found]


def _members(path: Path) -> list[Source]:
    try:
        archive = zipfile.ZipFile(path)
    except Exception as error:  # a bad directory fails in many ways
        raise DamagedFileError(CUT_SHORT) from error
    members = [entry for entry in archive.infolist() if entry.file_size]
    sizes = [member.file_size for member in members] or [0]
    if len(members) > MAX_FILES or sum(sizes) > MAX_UNPACKED_BYTES or max(sizes) > MAX_MEMBER_BYTES:
        raise InputError(
            f"the archive is beyond the limits of {MAX_FILES:,} files, {MAX_MEMBER_BYTES / 1e9:g} GB a file and "
            f"{MAX_UNPACKED_BYTES / 1e9:g} GB in all. Give the folder of one examination."
        )
    if any(member.flag_bits & 1 for member in members):
        raise InputError("the archive needs a password. Unpack it, and give its folder.")
    if any(member.compress_type not in READABLE_METHODS for member in members):
        raise InputError("the archive is packed by a method that cannot be read here. Unpack it, and give its folder.")
    return [Source(member.filename, partial(_read_member, archive, member)) for member in members]


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> BinaryIO:
    with archive.open(member) as stream:
        return io.BytesIO(stream.read(member.file_size))  # no more than it claims


@dataclass(frozen=True, eq=False)
class Frame:
    source: Source
    header: pydicom.Dataset  # of its file, without the pixels
    index: int  # among the file's frames, from 0
    series: str
    size: tuple[int, int]  # columns and rows
    position: np.ndarray | None  # of its first pixel; None if its geometry is missing or impossible
    axes: np.ndarray  # (2, 3): along a row and down a column
    spacing: np.ndarray  # in the same order
    slope: float
    intercept: float
    component: str
    words: frozenset[str]  # of its image type
    echo_ms: float
    echo_number: float
    inversion_ms: float
    repetition_ms: float
    stack: str


def read_dataset(source: Source, *, pixels: bool) -> pydicom.Dataset:
    with source.open() as stream:
        if not starts_like_dicom(stream.read(132)):
            raise ValueError("not DICOM")
        stream.seek(0)
        dataset = pydicom.dcmread(stream, stop_before_pixels=not pixels, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:  # a bare data set, whose encoding the reader has guessed
        implicit = dataset.original_encoding[0] if hasattr(dataset, "original_encoding") else dataset.is_implicit_VR
        dataset.file_meta.TransferSyntaxUID = ImplicitVRLittleEndian if implicit else ExplicitVRLittleEndian
    return dataset


def read_frames(sources: Iterable[Source]) -> list[Frame]:
    """A second copy of an image is passed over, and so is a stray file. A damaged one shows as a gap."""
    found: dict[tuple, Frame] = {}
    by_number: dict[tuple, Source] = {}  # a second export gives the same images new UIDs
    same_pixels = lru_cache(maxsize=1)(_same_pixels)
    for source in sources:
        try:
            with warnings.catch_warnings(action="ignore"):
                for frame in list(_frames_of(source)):
                    place = None if frame.position is None else tuple(frame.position)
                    name = str(frame.header.get("SOPInstanceUID") or source.name)
                    position = (frame.index, place, frame.component, frame.echo_ms)
                    number = str(frame.header.get("InstanceNumber"))
                    twin = by_number.setdefault((frame.series, number, position), source)
                    if twin is source or not same_pixels(twin, source):
                        found.setdefault((name, position), frame)
        except Exception:  # a stray file fails in many ways
            continue
    return list(found.values())


def _same_pixels(first: Source, second: Source) -> bool:
    return read_dataset(first, pixels=True).PixelData == read_dataset(second, pixels=True).PixelData


def regrouped(frames: list[Frame]) -> list[Frame]:
    """Some anonymisers give every file a series UID of its own."""
    counts = Counter(frame.series for frame in frames)
    return [
        replace(frame, series=_series_without_uid(frame.source, frame.header)) if counts[frame.series] == 1 else frame
        for frame in frames
    ]


def _series_without_uid(source: Source, header: pydicom.Dataset) -> str:
    """Nothing shows that such a series goes on in another folder."""
    return repr([os.path.dirname(source.name), *(str(header.get(key)) for key in ("PatientID", "SeriesNumber"))])


def _frames_of(source: Source) -> Iterator[Frame]:
    header = read_dataset(source, pixels=False)
    count = int(header.get("NumberOfFrames") or 1)
    size = (int(header.Columns), int(header.Rows))
    shared = list(header.get("SharedFunctionalGroupsSequence") or ())
    per_frame = list(header.get("PerFrameFunctionalGroupsSequence") or ())
    if not 0 < count <= MAX_FRAMES:
        raise ValueError("impossible count")
    placed = count == 1 or len(per_frame) == count
    for index in range(count):
        groups = [*per_frame[index : index + 1], *shared[:1]]
        yield _frame(source, header, index, size, groups, placed=placed)


def _frame(
    source: Source, header: pydicom.Dataset, index: int, size: tuple[int, int], groups: list, *, placed: bool
) -> Frame:
    def value(keyword: str) -> Any:
        """The frame's own, else the one that all frames share, else the file's."""
        sequences = [group.get(GROUPS[keyword]) for group in groups] if keyword in GROUPS else []
        holders = [*(sequence[0] for sequence in sequences if sequence), header]
        values = (holder.get(keyword) for holder in holders)
        return next((found for found in values if found not in (None, "")), None)

    def numbers(keyword: str, count: int) -> np.ndarray:
        try:
            return np.array(value(keyword), dtype=float).ravel()[:count].reshape(count)
        except (TypeError, ValueError):
            return np.full(count, np.nan)

    def number(*keywords: str, default: float = 0.0) -> float:
        values = (float(numbers(keyword, 1)[0]) for keyword in keywords)
        return next((found for found in values if np.isfinite(found)), default)

    position = numbers("ImagePositionPatient", 3)
    spacing = numbers("PixelSpacing", 2)[::-1]
    axes = numbers("ImageOrientationPatient", 6).reshape(2, 3)
    placed &= bool(np.all(np.abs(position) < 1e5) and np.all((spacing > 0.01) & (spacing < 50)))
    placed &= bool(np.all(np.abs(axes) < 2) and np.allclose(axes @ axes.T, np.eye(2), atol=0.02))
    words = _words(value("FrameType") or value("ImageType"))
    return Frame(
        source,
        header,
        index,
        series=str(header.get("SeriesInstanceUID") or _series_without_uid(source, header)),
        size=size,
        position=position if placed else None,
        axes=axes if placed else np.eye(3)[:2],
        spacing=spacing if placed else np.ones(2),
        slope=number("RescaleSlope", default=1) or 1,
        intercept=number("RescaleIntercept"),
        component=_component(header, [*_words(value("ComplexImageComponent")), *words[2:]]),
        words=frozenset(words),
        echo_ms=round(number("EffectiveEchoTime", "EchoTime"), 2),
        echo_number=number("EchoNumbers"),
        inversion_ms=round(number("InversionTimes", "InversionTime")),
        repetition_ms=number("RepetitionTime"),
        stack=str(value("StackID") or ""),
    )


def _words(value: Any) -> list[str]:
    return [str(word).strip().upper() for word in ([value] if isinstance(value, str) else value or ())]


def _component(header: pydicom.Dataset, words: list[str]) -> str:
    is_ge = str(header.get("Manufacturer")).upper().startswith("GE")
    private = header.get(GE_COMPONENT) if is_ge else None
    if private:
        code = private.value[0] if isinstance(private.value, bytes) and private.value else private.value
        if isinstance(code, int) and 0 <= code < len(GE_COMPONENTS):
            return GE_COMPONENTS[code]
    return next((COMPONENTS[word] for word in words if word in COMPONENTS), MAGNITUDE)
