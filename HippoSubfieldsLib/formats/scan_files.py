"""A scan as the user brings it, what its header leaves in doubt, and the mask of a lesion in it."""

import os
import struct
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import DamagedFileError, InputError, about
from ..core.events import Finding
from ..core.images.grid import Grid, apply_affine, box_corners
from ..core.images.image import Image, LabelMap, Volume
from ..core.options import DicomChoice
from ..core.person import Person
from .stored_files import ending, first_bytes, is_zip, starts_like_dicom, unpacked_start
from .volume_files import check_complete, opened, read_image, read_labels, write_volume

DISAGREEMENT_MM = 1.0
SAME_MM = 0.01
NIFTI_BYTES = 348
SIDES_UNKNOWN = Finding(
    "review",
    "The scan's file does not say which side is left, so the sides may be swapped. Check them against the original.",
)
FORMS_MIRRORED = Finding(
    "review",
    "The scan's header gives two orientations (qform and sform) that swap left and right. "
    "The one that Slicer shows was used. Check the sides against the original.",
)
FORMS_DIFFER = Finding(
    "pass", "The scan's header gives two positions (qform and sform). The one that Slicer shows was used."
)
if TYPE_CHECKING:
    from .dicom.stacks import Stack

VOLUME_ENDINGS = (".nii", ".nrrd", ".nhdr", ".mha", ".mhd", ".mgz", ".mgh", ".hdr", ".img")
LARGEST_ML = 700


def header_findings(header: Any) -> list[Finding]:
    """List the doubts about a NIfTI, Analyze or MGZ header, as nibabel reads it."""
    if not any(header.get(key, 0) for key in ("qform_code", "sform_code", "goodRASFlag")):
        return [SIDES_UNKNOWN]
    if disagreement(header) <= DISAGREEMENT_MM:
        return []
    mirrored = np.linalg.det(header.get_qform()) * np.linalg.det(header.get_sform()) < 0
    return [FORMS_MIRRORED if mirrored else FORMS_DIFFER]


def disagreement(header: Any) -> float:
    """The farthest that qform and sform put a corner apart, in mm; 0 unless both are set."""
    if not (header.get("qform_code", 0) and header.get("sform_code", 0)):
        return 0.0
    try:
        forms = header.get_qform(), header.get_sform()
    except ValueError:  # the qform is no rotation, and nothing uses it
        return 0.0
    first, second = (apply_affine(form, box_corners(np.zeros(3), header["dim"][1:4])) for form in forms)
    return float(np.linalg.norm(first - second, axis=1).max())


def has_one_geometry(start: bytes) -> bool:
    """Tell whether a file with this `start` is a usual NIfTI-1 with one geometry.

    That spares the slow load of nibabel.
    """
    if len(start) < NIFTI_BYTES or start[:4] != struct.pack("<i", NIFTI_BYTES):
        return False
    has_qform, has_sform = (code in range(1, 6) for code in struct.unpack_from("<2h", start, 252))
    if not (has_qform and has_sform):
        return has_qform or has_sform
    size = struct.unpack_from("<3h", start, 42)
    handedness, *spacing = struct.unpack_from("<4f", start, 76)
    quaternion, offset, *sform = np.split(np.frombuffer(start, "<f4", 18, 256).astype(float), [3, 6, 10, 14])
    turn = np.cross(np.eye(3), quaternion)
    rotation = np.eye(3) + 2 * np.sqrt(max(1 - quaternion @ quaternion, 0)) * turn + 2 * turn @ turn
    qform = np.column_stack([rotation * spacing * [1, 1, -1 if handedness < 0 else 1], offset])
    return bool(np.linalg.norm(np.abs(qform - sform) @ [*size, 1]) < SAME_MM / 2)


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
        from .dicom.stacks import person_of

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
        from .dicom.stacks import read_stack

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
    """Check a file that Slicer has loaded, since it does so without complaint when part of it is missing."""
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
    """Read the header with nibabel, or return None where the geometry leaves no doubt."""
    if ending(path) not in (".nii", ".hdr", ".img", ".mgz", ".mgh"):
        return None
    if ending(path) == ".nii" and has_one_geometry(unpacked_start(path)):
        return None
    from .nibabel_files import load_header

    with about(path):
        return load_header(path).header


def read_lesion(path: Path, scan: Grid) -> LabelMap:
    """Read the mask of a lesion, which is every voxel that is not 0.

    It may have any grid, but must lie in the scan's space.
    """
    stored = read_labels(path)
    mask = LabelMap((stored.array != 0).view(np.uint8), stored.grid)
    if not mask.array.any():
        raise InputError(f"{path}: the mask to exclude is empty. Paint the lesion, or leave the mask out.")
    if mask.array.sum() * mask.grid.voxel_volume > LARGEST_ML * 1000:
        raise InputError(f"{path}: the mask to exclude is as large as a brain. It must be 0 outside the lesion.")
    if scan.contains(mask.labelled_points()).mean() < 0.5:
        raise InputError(f"{path}: the mask to exclude lies outside the scan. Draw it on this scan.")
    return mask
