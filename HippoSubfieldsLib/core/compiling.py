"""numba's compiler, with its results kept between runs wherever that is possible."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from .folders import can_write_in, compiled_code_folder


def compiled(**options: Any) -> Callable[[Callable], Any]:
    """Compile a function like `numba.njit`, and keep its code in a folder that can be written to.

    Left to itself, numba hangs on Windows if its first choice cannot be, and fails if none can.
    """

    def decorate(function: Callable) -> Any:
        dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
        theirs = numba.config.CACHE_DIR
        is_writable = _is_writable(Path(theirs or Path(function.__code__.co_filename).with_name("__pycache__")))
        folder = None if is_writable else compiled_code_folder()
        if is_writable or folder:
            numba.config.CACHE_DIR = str(folder or theirs)
            try:
                dispatcher._cache = _QuickCache(function)
            finally:
                numba.config.CACHE_DIR = theirs
        return dispatcher

    return decorate


def inlined(function: Callable) -> Any:
    """Compile a helper that only compiled code calls. LLVM inlines it, in a fraction of the time that numba takes."""
    return numba.njit(
        forceinline=True, fastmath=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy"
    )(function)


class _QuickCache(FunctionCache):
    """Loads kept code without first loading numba's whole compiler, which would take a tenth of a run."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # a later numba may work otherwise, and then it goes its own way
            rtsys.initialize(context)
            if found := self._load_overload(signature, context):
                return found
        return super().load_overload(signature, context)


_is_writable = cache(can_write_in)
