"""numba's compiler, with its results kept between runs wherever that is possible."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from .errors import InputError
from .folders import private_temporary_folder


def compiled(**options: Any) -> Callable[[Callable], Any]:
    """Compile a function like `numba.njit`, also where neither the package's folder nor the home can be written to."""

    def decorate(function: Callable) -> Any:
        with suppress(RuntimeError):
            return numba.njit(cache=True, nogil=True, **options)(function)
        with suppress(RuntimeError, InputError):
            numba.config.CACHE_DIR = str(private_temporary_folder() / "compiled")
            return numba.njit(cache=True, nogil=True, **options)(function)
        return numba.njit(nogil=True, **options)(function)

    return decorate


def start_compiler() -> None:
    """Get numba ready. That takes half a second, even for code that it has kept."""
    with global_compiler_lock:
        numba.core.registry.cpu_target.target_context.refresh()
