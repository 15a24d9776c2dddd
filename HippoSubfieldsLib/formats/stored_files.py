"""What a volume file's name and size say before any library reads it, and paths that ITK can take."""

import math
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from zlib_ng import zlib_ng as zlib  # it checks a label map twenty times as fast as Python's own

from ..core.errors import InputError
from ..core.folders import can_write_in

GZIP = 16 + zlib.MAX_WBITS
CUT_SHORT = "the file is cut short or damaged. Copy or export it again."
MAX_VOXELS = 600_000_000  # about twice a whole head at 0.35 mm
MAX_ATLAS_FILE_VOXELS = 100_000_000
DETACHED_HEADERS = (".nhdr", ".mhd")  # these name their data files


def ending(path: Path) -> str:
    """Return a file's ending in lower case, and without .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def has_mixed_case(path: Path) -> bool:
    """A NIfTI ending such as .NII.gz, which the libraries turn down."""
    tail = path.name[path.name.lower().rfind(".nii") :]
    return ending(path) == ".nii" and not (tail.islower() or tail.isupper())


def stored_bytes(path: Path) -> int:
    """The size once unpacked; 0 if the gzip stream is damaged."""
    if not path.name.lower().endswith((".gz", ".mgz")):
        return path.stat().st_size
    # The gzip module works in steps so small that it mostly waits for the interpreter, when another thread has that.
    total = 0
    pending = b""
    unpacker = zlib.decompressobj(GZIP)
    with path.open("rb") as stream, suppress(zlib.error):
        while pending := pending or stream.read(1 << 20):
            if unpacker.eof:  # padding or another member follows
                pending = pending.lstrip(b"\0")
                if not pending:
                    continue
                unpacker = zlib.decompressobj(GZIP)
            total += len(unpacker.decompress(pending, 1 << 24))
            pending = unpacker.unused_data if unpacker.eof else unpacker.unconsumed_tail
    return total if unpacker.eof else 0


def ends_whole(path: Path, voxel_bytes: int) -> bool:
    """Tell whether a gzip file that was just written ends with its size, of those voxels and a NIfTI header."""
    with path.open("rb") as stream:
        stream.seek(max(path.stat().st_size - 4, 0))
        return (int.from_bytes(stream.read(), "little") - voxel_bytes) % 2**32 in range(348, 1000)


def first_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(132)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror}). Check the path.") from error


def unpacked_start(path: Path) -> bytes:
    """Enough for a header; empty if it cannot be read."""
    with suppress(OSError, zlib.error), path.open("rb") as stream:
        start = stream.read(4096)
        return zlib.decompressobj(GZIP).decompress(start, 4096) if path.name.lower().endswith(".gz") else start
    return b""


def is_zip(path: Path) -> bool:
    return first_bytes(path).startswith((b"PK\x03\x04", b"PK\x05\x06"))


def starts_like_dicom(start: bytes) -> bool:
    """Tell whether a file starts like DICOM, with its preamble, or without: then it opens with an early element
    of group 2 or 8.
    """
    bare = len(start) > 8 and start[:2] in (b"\x02\x00", b"\x08\x00") and start[2] <= 0x20 and start[3] == 0
    return start[128:132] == b"DICM" or bare


def check_shape(size: Sequence[int], *, grey: bool = True, limit: int = MAX_VOXELS) -> None:
    shape = " x ".join(map(str, size))
    if len(size) < 3 or min(size[:3]) < 2:
        raise InputError(f"this is a single slice ({shape}). Give a 3D volume.")
    if math.prod(size[3:]) > 1:
        raise InputError(f"this is a series of volumes ({shape}). Extract one anatomical volume.")
    if not grey:
        raise InputError("its voxels are colours, vectors or complex numbers. Give a grey-scale volume.")
    if math.prod(size) > limit:
        raise InputError(f"{shape} voxels are more than the limit of {limit:,}. Crop or downsample it.")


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
    if not (is_plain(usual) or can_write_in(Path(other))):
        raise InputError(f"{usual}: cannot write there under a plain name. Set TEMP to a folder with an ASCII name.")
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
        with suppress(OSError):  # Windows allows links only to some users
            target.symlink_to(source.absolute())
        if not target.exists():
            shutil.copyfile(source, target)
