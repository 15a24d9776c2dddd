"""Writing files so that a reader never sees half of one."""

import csv
import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

from .errors import InputError

SCRATCH_PREFIX = ".incomplete-"
SIGNED_NUMBER = re.compile(r"[+-](\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)


class FileInUseError(OSError):
    """A file could not be moved, as on Windows while another program has it open."""


def move(source: Path, target: Path, *, named: Path) -> None:
    """Move a file, or say how to free it. `named` is the file as the user knows it."""
    try:
        os.replace(source, target)
    except OSError as error:
        raise FileInUseError(
            f"{named}: it cannot be replaced ({error.strerror}). "
            "Close any program that holds it open, such as Excel, and try again."
        ) from error


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A temporary folder inside `parent`, from which a rename is atomic."""
    folder = parent / f"{SCRATCH_PREFIX}{uuid.uuid4().hex[:8]}"
    try:
        folder.mkdir(parents=True)  # not mkdtemp, whose private mode would survive the rename
    except OSError as error:
        raise InputError(f"{parent}: cannot write there ({error.strerror}). Choose another folder.") from error
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block succeeds."""
    with scratch_folder(path.parent) as scratch:
        new = scratch / f"new{''.join(path.suffixes[-2:])}"  # short, as Windows limits a path to 260 characters
        yield new
        move(new, path, named=path)


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file, or nothing if there is no such file."""
    try:
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except (FileNotFoundError, NotADirectoryError):
        return ""


def earlier_name(path: Path, content: Path | None = None) -> Path:
    """Name the copy of labels that make way for others. `content` is where they are now, if not at `path`."""
    return path.with_name(f"earlier-{checksum(content or path)[:8]}-{path.name}")


def hidden_beside(path: Path, prefix: str) -> Path:
    """Name a hidden file that belongs to `path`. A long name is shortened, for Windows's limit on paths."""
    name = path.name if len(path.name) <= 16 else hashlib.sha256(os.fsencode(path.name)).hexdigest()[:8]
    return path.with_name(prefix + name)


def write_json(path: Path, content: object) -> None:
    path.write_text(
        json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n", "utf-8", "backslashreplace"
    )


@contextmanager
def table_writer(path: Path, delimiter: str = ",") -> Iterator[Any]:
    """Open a CSV file. Whoever writes a user's text with it passes that through `as_text`."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        yield csv.writer(stream, delimiter=delimiter, lineterminator="\n")


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], *, delimiter: str = ",") -> None:
    with table_writer(path, delimiter) as writer:
        writer.writerows(map(as_text, row) for row in (header, *rows))


def write_rows(path: Path, kind: type, rows: Iterable[Any]) -> None:
    """A table of instances of the dataclass `kind`, with a column for each field."""
    write_table(path, [column.name for column in fields(kind)], map(astuple, rows))


def as_text(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    is_formula = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_formula and not SIGNED_NUMBER.fullmatch(str(cell)) else cell


def fingerprint(content: object) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
