"""The files that a path stands for: a folder, a DICOMDIR, a zip archive, or one file and those beside it."""

import io
import itertools
import os
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import BinaryIO

from ...core.errors import DamagedFileError, InputError
from ..stored_files import CUT_SHORT, is_zip

MAX_FILES = 50_000
MAX_UNPACKED_BYTES = 16_000_000_000
MAX_MEMBER_BYTES = 1_500_000_000
MAX_NEIGHBOURS = 200
READABLE_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)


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
