"""A scan as the user brings it: a volume file or DICOM, with what its header leaves in doubt."""

import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..core.errors import DamagedFileError, InputError, about
from ..core.findings import Finding
from ..core.images.image import Image, Volume
from ..core.options import DicomChoice
from ..core.person import Person
from .headers import SAME_MM, disagreement, has_one_geometry, header_findings
from .stored_files import ending, first_bytes, is_zip, starts_like_dicom, unpacked_start
from .volume_files import check_complete, opened, read_image, write_volume

if TYPE_CHECKING:
    from .dicom.stacks import Stack

VOLUME_ENDINGS = (".nii", ".nrrd", ".nhdr", ".mha", ".mhd", ".mgz", ".mgh", ".hdr", ".img")


@dataclass(frozen=True, eq=False)
class ScanFile:
    image: Image
    findings: tuple[Finding, ...] = ()
    stack: "Stack | None" = None  # of DICOM frames
    ambiguous: Path | None = None  # the NIfTI file, if programs differ on where it lies
    companion: "ScanFile | None" = None  # the T1 of the same examination, for a fine T2

    def person(self) -> Person:
        if self.stack is None:
            return Person()
        from .dicom.patient import person_of

        return person_of(self.stack)

    def study_date(self) -> str | None:
        with suppress(ValueError):
            return date.fromisoformat(self.stack.text("StudyDate")).isoformat() if self.stack else None
        return None

    def write_on_grid(self, volume: Volume, path: Path) -> None:
        write_volume(volume, path)
        if self.ambiguous is not None:
            from .nibabel_files import copy_geometry

            copy_geometry(self.ambiguous, path)


def read_scan(
    path: Path, *, series: int | None = None, echo: int | None = None, image_type: str | None = None
) -> ScanFile:
    """The options choose among the DICOM images of a folder that holds several volumes."""
    if is_dicom(path):
        from .dicom.choosing import choose
        from .dicom.pixels import read_stack

        with about(path):
            choice = choose(path, DicomChoice(series, echo, image_type))
            second = ScanFile(read_stack(choice.second), stack=choice.second) if choice.second else None
            return ScanFile(read_stack(choice.stack), choice.notes, choice.stack, companion=second)
    if (series, echo, image_type) != (None, None, None):
        raise InputError(f"{path}: only DICOM has series, echoes and image types. Leave out that option.")
    image = read_image(path)
    header = _header(path)
    findings = () if header is None else tuple(header_findings(header))
    ambiguous = ending(path) == ".nii" and header is not None and (findings or disagreement(header) > SAME_MM)
    return ScanFile(image, findings, ambiguous=path if ambiguous else None)


def read_chosen(path: Path, choice: DicomChoice) -> ScanFile:
    """Read a scan for a command that has the options to choose among DICOM images, and so can advise them."""
    try:
        return read_scan(path, **asdict(choice))
    except InputError as error:
        if "several series" in str(error):
            raise InputError(f"{error} Or choose with --series N.") from error
        raise


def source_findings(path: Path) -> list[Finding]:
    """For a scan that Slicer has loaded from `path`, as it does without complaint when part of it is missing."""
    try:
        if is_dicom(path):
            from .dicom.choosing import choose

            choose(path).stack.check()
            return []
        with opened(path) as reader:
            if reader is not None:
                check_complete(path, reader)
        return [] if (header := _header(path)) is None else header_findings(header)
    except DamagedFileError as error:
        return [Finding("fail", f"The scan is incomplete: {error}")]
    except (InputError, OSError):  # Slicer has read it, and so knows better
        return []


def dicom_files(folder: Path) -> list[str]:
    """The images of a folder, and those beside it that continue its series."""
    from .dicom.choosing import find_stacks

    return sorted({os.path.abspath(frame.source.name) for stack in find_stacks(folder) for frame in stack.frames})


def is_dicom(path: Path) -> bool:
    """A folder is taken to be."""
    if not path.is_file():
        return path.is_dir()
    if ending(path) == ".img" and any(path.with_suffix(ending).is_file() for ending in (".hdr", ".HDR")):
        return False
    return starts_like_dicom(first_bytes(path)) or is_zip(path) or ending(path) in (".dcm", ".ima")


def _header(path: Path) -> Any:
    """None where the geometry leaves no doubt."""
    if ending(path) not in (".nii", ".hdr", ".img", ".mgz", ".mgh"):
        return None
    if ending(path) == ".nii" and has_one_geometry(unpacked_start(path)):
        return None
    from .nibabel_files import load_header

    with about(path):
        return load_header(path).header
