"""What a volume file's name and size say, before any library reads it."""

import gzip
import zlib
from pathlib import Path

CUT_SHORT = "the file is cut short or damaged. Copy or export it again."


def ending(path: Path) -> str:
    """In lower case, and without .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def has_mixed_case(path: Path) -> bool:
    """A NIfTI ending such as .NII.gz, which the libraries turn down."""
    tail = path.name[path.name.lower().rfind(".nii") :]
    return ending(path) == ".nii" and not (tail.islower() or tail.isupper())


def stored_bytes(path: Path) -> int:
    """The size once unpacked; 0 if the gzip stream is damaged."""
    if not path.name.lower().endswith((".gz", ".mgz")):
        return path.stat().st_size
    try:
        with gzip.open(path) as stream:
            return sum(map(len, iter(lambda: stream.read(1 << 22), b"")))
    except (EOFError, gzip.BadGzipFile, zlib.error):
        return 0
