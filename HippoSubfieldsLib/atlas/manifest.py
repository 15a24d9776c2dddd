"""The list of labelled scans that an atlas is built from, or measured against."""

from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from .tables import Row, read_rows

COLUMNS = ("id", "subject", "image", "labels")


@dataclass(frozen=True)
class Case:
    id: str
    subject: str  # the person: two scans of one person share it
    image: Path
    labels: Path
    second: Path | None = None  # a scan in the other contrast


def read_manifest(path: Path) -> list[Case]:
    cases: dict[str, Case] = {}
    for row in read_rows(path, COLUMNS):
        for column in COLUMNS:
            if not row.cells[column]:
                raise InputError(f"{row.where}: the {column} is empty. Fill it in.")
        files = [_file(path, row, column) for column in ("image", "labels", "second") if row.cells.get(column)]
        case = Case(row.cells["id"], row.cells["subject"], *files)
        if cases.setdefault(case.id, case) is not case:
            raise InputError(f"{row.where}: the id {case.id!r} is used twice. Give each row its own.")
    return list(cases.values())


def _file(manifest: Path, row: Row, column: str) -> Path:
    path = manifest.parent / row.cells[column].replace("\\", "/")
    try:
        if path.is_file():
            return path
    except OSError:  # a name too long for the file system
        pass
    raise InputError(f"{row.where}: there is no file {path}. Give paths relative to the manifest.")
