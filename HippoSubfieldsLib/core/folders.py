"""Where what is made once is kept: the starter atlas, and compiled code."""

import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from .errors import InputError

CACHE_VARIABLE = "HIPPOSUBFIELDS_CACHE"


def cache_folder() -> Path:
    """The user's own, or one among the temporary files if they have no home to write in, as in a container."""
    chosen = os.environ.get(CACHE_VARIABLE)
    if chosen:
        return Path(chosen).absolute()
    with suppress(RuntimeError, OSError):
        usual = _usual_folder() / "hipposubfields"
        if usual.is_dir() or can_write_in(usual):
            return usual
    return private_temporary_folder()


def can_write_in(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def private_temporary_folder() -> Path:
    """The same one each time. Compiled code is run from it, so nobody else may have made it or write to it."""
    user = os.getuid() if hasattr(os, "getuid") else None
    try:
        folder = Path(tempfile.gettempdir(), f"hipposubfields-cache-{user}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError as error:
        raise InputError(f"There is no folder to keep a cache in. Name one in {CACHE_VARIABLE}.") from error
    if user is not None and (found.st_uid != user or found.st_mode & 0o077 or not stat.S_ISDIR(found.st_mode)):
        raise InputError(
            f"There is no folder to keep a cache in: {folder} is not private. Name one in {CACHE_VARIABLE}."
        )
    return folder


def _usual_folder() -> Path:
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches"
    return Path(
        os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or Path.home() / ".cache"
    )


def resource_path(*parts: str) -> Path:
    """A file under Resources: inside the package in a wheel, beside it in a checkout or a CMake build."""
    package = Path(__file__).resolve().parents[1]
    root = package / "Resources" if (package / "Resources").is_dir() else package.parent / "Resources"
    return root.joinpath(*parts)
