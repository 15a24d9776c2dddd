"""Paths that ITK can take. It aborts on one that is not UTF-8, and on Windows it misses one that is not ASCII."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

DETACHED_HEADERS = (".nhdr", ".mhd")  # these name their data files


def is_plain(path: Path | str) -> bool:
    text = str(path)
    return text.isascii() or (
        sys.platform != "win32" and not any("\ud800" <= character <= "\udfff" for character in text)
    )


@contextmanager
def plain_scratch() -> Iterator[Path]:
    """A private temporary folder."""
    usual = tempfile.gettempdir()
    other = os.path.join(os.environ.get("SYSTEMROOT", "C:\\Windows"), "Temp") if os.name == "nt" else "/tmp"
    with tempfile.TemporaryDirectory(prefix="hipposubfields-", dir=usual if is_plain(usual) else other) as folder:
        yield Path(folder)


@contextmanager
def readable(path: Path) -> Iterator[Path]:
    """The file under a plain path, with the files that belong to it."""
    if is_plain(path):
        yield path
        return
    stem, ending = _split(path.name)
    with plain_scratch() as scratch:
        for file in path.parent.iterdir():
            if _split(file.name)[0] == stem and is_plain(_split(file.name)[1]):
                _link(file, scratch / f"volume{_split(file.name)[1]}")
            if ending.lower() in DETACHED_HEADERS and is_plain(file.name) and _is_named(file.name, path):
                _link(file, scratch / file.name)
        yield scratch / f"volume{ending if is_plain(ending) else ''}"


@contextmanager
def writable(path: Path) -> Iterator[Path]:
    """A plain path to write to, whose file is then moved to `path`."""
    if is_plain(path):
        yield path
        return
    with plain_scratch() as scratch:
        yield (written := scratch / f"volume{_split(path.name)[1]}")
        shutil.move(written, path)


def _split(name: str) -> tuple[str, str]:
    """The stem, and the ending with any .gz."""
    packed = name[-3:] if name.lower().endswith(".gz") else ""
    stem, ending = os.path.splitext(name.removesuffix(packed))
    return stem, ending + packed


def _is_named(name: str, header: Path) -> bool:
    with header.open("rb") as stream:
        return name.encode() in stream.read(100_000)


def _link(source: Path, target: Path) -> None:
    if source.is_file() and not target.exists():
        try:
            target.symlink_to(source.absolute())
        except OSError:  # Windows allows links only to some users
            shutil.copyfile(source, target)
