"""Where what is made once is kept: the starter atlas, and compiled code."""

import os
import stat
import sys
import tempfile
import uuid
from contextlib import suppress
from functools import cache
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
    """Try it, and only once. On Windows, tempfile takes a refusal for a name that is in use, and never gives up."""
    probe = folder / f".probe-{uuid.uuid4().hex[:8]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


@cache
def compiled_code_folder() -> Path | None:
    """Find a private folder for compiled code that cannot be kept beside its source."""
    with suppress(RuntimeError, OSError):
        if can_write_in(usual := _usual_folder() / "hipposubfields" / "compiled"):
            return usual
    with suppress(InputError):
        if can_write_in(temporary := private_temporary_folder() / "compiled"):
            return temporary
    return None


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
