"""numba's compiler, with its results kept between runs wherever that is possible."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from .folders import can_write_in, compiled_code_folder


def compiled(**options: Any) -> Callable[[Callable], Any]:
    """Compile a function like `numba.njit`, and keep its code in a folder that can be written to.

    Left to itself, numba hangs on Windows if its first choice cannot be, and fails if none can.
    """

    def decorate(function: Callable) -> Any:
        theirs = numba.config.CACHE_DIR
        if _is_writable(Path(theirs or Path(function.__code__.co_filename).with_name("__pycache__"))):
            return numba.njit(cache=True, nogil=True, **options)(function)
        folder = compiled_code_folder()
        numba.config.CACHE_DIR = str(folder or theirs)
        try:
            return numba.njit(cache=folder is not None, nogil=True, **options)(function)
        finally:
            numba.config.CACHE_DIR = theirs

    return decorate


_is_writable = cache(can_write_in)


def start_compiler() -> None:
    """Get numba ready. That takes half a second, even for code that it has kept."""
    with global_compiler_lock:
        numba.core.registry.cpu_target.target_context.refresh()
