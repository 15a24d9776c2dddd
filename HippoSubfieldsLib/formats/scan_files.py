"""A scan as the user brings it: a volume file or DICOM, with what its header leaves in doubt."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..base.errors import DamagedFileError, InputError, about
from ..base.findings import Finding
from ..images.image import Image, Volume
from .headers import disagreement, header_findings
from .stored_files import ending
from .volume_files import check_complete, open_header, read_image, write_volume

VOLUME_ENDINGS = (".nii", ".nrrd", ".nhdr", ".mha", ".mhd", ".mgz", ".mgh", ".hdr", ".img")


@dataclass(frozen=True, eq=False)
class ScanFile:
    image: Image
    findings: tuple[Finding, ...] = ()
    dicom_files: tuple[Path, ...] = ()  # one for each slice, in order; or one that holds them all
    ambiguous: Path | None = None  # the NIfTI file, if programs differ on where it lies

    def write_on_grid(self, volume: Volume, path: Path) -> None:
        write_volume(volume, path)
        if self.ambiguous is not None:
            from .nibabel_files import copy_geometry

            copy_geometry(self.ambiguous, path)


def read_scan(path: Path, *, series: int | None = None) -> ScanFile:
    """`series` is the DICOM series number, for a folder that holds several."""
    if is_dicom(path):
        from .dicom import choose_series, read_series

        with about(path):
            chosen = choose_series(path, number=series)
            return ScanFile(read_series(chosen), dicom_files=chosen.files)
    if series is not None:
        raise InputError(f"{path}: only DICOM has series. Leave out --series.")
    image, header = read_image(path), _header(path)
    findings = () if header is None else tuple(header_findings(header))
    ambiguous = ending(path) == ".nii" and header is not None and (findings or disagreement(header) > 0.01)
    return ScanFile(image, findings, ambiguous=path if ambiguous else None)


def source_findings(path: Path) -> list[Finding]:
    """For a scan that Slicer has loaded from `path`, as it does without complaint when part of it is missing."""
    try:
        if is_dicom(path):
            from .dicom import choose_series

            choose_series(path).check()
            return []
        if (reader := open_header(path)) is not None:
            check_complete(path, reader)
        return [] if (header := _header(path)) is None else header_findings(header)
    except DamagedFileError as error:
        return [Finding("fail", f"The scan is incomplete: {error}")]
    except (InputError, OSError):  # Slicer has read it, and so knows better
        return []


def is_dicom(path: Path) -> bool:
    """A folder is taken to be."""
    if not path.is_file():
        return path.is_dir()
    if ending(path) in VOLUME_ENDINGS and ending(path) != ".img":
        return False
    try:
        with path.open("rb") as stream:
            return stream.read(132)[128:] == b"DICM" or ending(path) in (".dcm", ".ima")
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror}). Check the path.") from error


def _header(path: Path) -> Any:
    """None for the formats whose geometry leaves no doubt."""
    if ending(path) not in (".nii", ".hdr", ".img", ".mgz", ".mgh"):
        return None
    from .nibabel_files import load_header

    with about(path):
        return load_header(path).header
