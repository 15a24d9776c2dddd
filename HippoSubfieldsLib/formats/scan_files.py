"""A scan as the user brings it, what its header leaves in doubt, and the mask of a lesion in it."""

import os
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import DamagedFileError, InputError, about
from ..core.events import Finding
from ..core.images.grid import Grid, apply_affine, box_corners
from ..core.images.image import Image, LabelMap, Volume
from ..core.options import DicomChoice
from ..core.origin import Origin
from ..core.person import Person
from ..core.threads import map_in_threads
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
MOST_FILES = 6  # of one examination
THE_BEST = DicomChoice()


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
    origin: Origin = field(default_factory=Origin)
    path: Path | None = None  # of a file that stands for this scan alone. There is none within an archive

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


def read_scan(path: Path, choice: DicomChoice = THE_BEST, *, prefer_t1: bool = False) -> ScanFile:
    """Read one scan. Of a DICOM folder that holds several, `choice` says which, or else a fine T2 comes first."""
    if is_dicom(path):
        from .dicom.choosing import choose

        with about(path):
            chosen = choose(path, choice)
            stack = (prefer_t1 and chosen.t1) or chosen.stack
            taken = Finding("pass", f"Of the examination, series {stack.name} was taken. --series chooses another.")
            return _read_stack(stack, (taken,) if chosen.others else chosen.notes)
    if choice != THE_BEST:
        raise InputError(f"{path}: only DICOM has series, echoes and image types. Leave out that option.")
    image = read_image(path)
    header = _header(path)
    findings = () if header is None else tuple(header_findings(header))
    ambiguous = ending(path) == ".nii" and header is not None and (findings or disagreement(header) > SAME_MM)
    return ScanFile(image, findings, ambiguous=path if ambiguous else None, origin=_origin_by_name(path), path=path)


def read_examination(paths: Sequence[Path], choice: DicomChoice = THE_BEST) -> list[ScanFile]:
    """Read the scans of one visit. A DICOM folder gives each series of use, and another folder its files."""
    files = [file for path in paths for file in _volume_files_in(path) or [path]]
    if len(files) > MOST_FILES:
        raise InputError(f"{paths[0]}: these are too many scans for one examination. For many people, use `batch`.")
    if len(files) > 1 and choice != THE_BEST:
        raise InputError("A series, an echo or an image type can be chosen only in one DICOM folder. Give that alone.")
    return [scan for found in map_in_threads(lambda path: _with_its_others(path, choice), files) for scan in found]


def _volume_files_in(folder: Path) -> list[Path]:
    """List the volume files of a folder, unless it holds DICOM or has folders of its own."""
    inside = sorted(path for path in folder.iterdir() if path.name[0] != ".") if folder.is_dir() else []
    volumes = [path for path in inside if ending(path) in VOLUME_ENDINGS and ending(path) != ".img"]
    return [] if not volumes or any(is_dicom(path) for path in inside if path not in volumes) else volumes


def _with_its_others(path: Path, choice: DicomChoice) -> list[ScanFile]:
    if not is_dicom(path):
        return [read_scan(path, choice)]
    from .dicom.choosing import choose

    with about(path):
        chosen = choose(path, choice)
        scans = []
        findings = list(chosen.notes)
        for stack in (chosen.stack, *chosen.others):
            try:
                scans.append(_read_stack(stack))
            except InputError as error:
                if stack is chosen.stack:
                    raise
                findings.append(Finding("review", f"Series {stack.name} was left out: {error}"))
    return [replace(scans[0], findings=tuple(findings)), *scans[1:]]


def _read_stack(stack: "Stack", findings: tuple[Finding, ...] = ()) -> ScanFile:
    from .dicom.choosing import origin_of
    from .dicom.stacks import read_stack

    path = Path(stack.first.source.name)
    is_own_file = path.is_absolute() and path.is_file()
    return ScanFile(read_stack(stack), findings, stack, origin=origin_of(stack), path=path if is_own_file else None)


def _origin_by_name(path: Path) -> Origin:
    return Origin(is_weighted=bool(re.search("(?i)t2|flair", path.name)) and "map" not in path.name.lower())


@contextmanager
def advising_series() -> Iterator[None]:
    """Add the remedy that a command can offer if it has the options to choose among DICOM images."""
    try:
        yield
    except InputError as error:
        if "several series" in str(error):
            raise InputError(f"{error} Or choose with --series N.") from error
        raise


def loaded_from(path: Path | None, image: Image) -> ScanFile:
    """Check the file of a scan that Slicer has loaded, since it does so without complaint when part is missing."""
    if path is None:
        return ScanFile(image)
    try:
        if is_dicom(path):
            from .dicom.choosing import choose, origin_of

            stack = choose(path).stack
            stack.check()
            is_this = stack.grid.size == image.grid.size  # an archive may hold several
            return ScanFile(image, stack=stack, origin=origin_of(stack)) if is_this else ScanFile(image)
        with opened(path) as reader:
            if reader is not None:
                check_complete(path, reader)
        header = _header(path)
        return ScanFile(image, () if header is None else tuple(header_findings(header)), origin=_origin_by_name(path))
    except DamagedFileError as error:
        return ScanFile(image, (Finding("fail", f"The scan is incomplete: {error}"),))
    except (InputError, OSError):  # Slicer has read it, and so knows better
        return ScanFile(image)


def of_one_study(loaded: Sequence[ScanFile]) -> list[ScanFile]:
    """Choose among series that Slicer has loaded, as in a DICOM folder. If that is unclear, the first stays alone."""
    from .dicom.choosing import choose_among

    by_stack = {file.stack: file for file in loaded if file.stack}
    try:
        chosen = choose_among(list(by_stack))
    except InputError:
        return list(loaded[:1])
    return [replace(by_stack[chosen.stack], findings=chosen.notes), *map(by_stack.__getitem__, chosen.others)]


def dicom_files(folder: Path) -> list[str]:
    """The images of a folder, and those beside it that continue its series."""
    from .dicom.choosing import find_stacks

    return sorted({os.path.abspath(frame.source.name) for stack in find_stacks(folder) for frame in stack.frames})


def is_examination(folder: Path, subfolders: Sequence[str]) -> bool:
    """Tell whether each of a folder's `subfolders` is a DICOM series of one study, of which several are of use."""
    firsts = [
        min((path for path in (folder / name).iterdir() if path.name[0] != "."), default=None) for name in subfolders
    ]
    if len(firsts) < 2 or not all(path and path.is_file() and is_dicom(path) and not is_zip(path) for path in firsts):
        return False
    from .dicom.choosing import choose, is_one_visit

    with suppress(InputError):
        return is_one_visit(filter(None, firsts)) and bool(choose(folder).others)
    return False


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
