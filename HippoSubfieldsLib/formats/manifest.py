"""The list of labelled scans that an atlas is built from, or measured against."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError
from ..core.sides import Side
from .tables import read_rows

COLUMNS = ("id", "subject", "image", "labels")
FILES = ("image", "labels", "second", "tissues")
MAX_CASES = 2000


@dataclass(frozen=True)
class Case:
    id: str
    subject: str  # the person: two scans of one person share it
    image: Path
    labels: Path
    second: Path | None = None  # a scan in the other contrast
    tissues: Path | None = None  # 1 CSF, 2 grey, 3 white
    right_labels: Path | None = None  # where `labels` holds the left side alone
    side: Side | None = None  # of a crop, if it is known
    on_scan_voxels: bool = False  # labels of the scan's size lie on its voxels, whatever their own header says


def read_manifest(path: Path) -> list[Case]:
    cases: dict[str, Case] = {}
    rows = read_rows(path, COLUMNS)
    check_count(len(rows), path)
    for row in rows:
        for column in COLUMNS:
            if not row.cells[column]:
                raise InputError(f"{row.where}: the {column} is empty. Fill it in.")
        image, labels = (existing_file(path, row.cells[column], row.where) for column in FILES[:2])
        second, tissues = (
            existing_file(path, row.cells[c], row.where) if row.cells.get(c) else None for c in FILES[2:]
        )
        id, subject = (unicodedata.normalize("NFC", row.cells[name]) for name in COLUMNS[:2])
        case = Case(id, subject, image, labels, second, tissues)
        if cases.setdefault(case.id, case) is not case:
            raise InputError(f"{row.where}: the id {case.id!r} is used twice. Give each row its own.")
    return list(cases.values())


def check_count(count: int, path: Path) -> None:
    if not 1 <= count <= MAX_CASES:
        raise InputError(f"{path}: there are {count} cases. An atlas takes 1 to {MAX_CASES}.")


def existing_file(manifest: Path, name: str, where: str) -> Path:
    """Or a folder, of DICOM files."""
    path = manifest.parent / name.replace("\\", "/")
    try:
        if path.is_file() or path.is_dir():
            return path
    except OSError:  # a name too long for the file system
        pass
    raise InputError(f"{where}: there is no file {path}. Give paths relative to the manifest.")
