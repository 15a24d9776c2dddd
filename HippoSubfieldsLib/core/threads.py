import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .errors import InputError

Item = TypeVar("Item")
Output = TypeVar("Output")

THREADS_VARIABLE = "HIPPOSUBFIELDS_THREADS"
MAX_THREADS = 8  # each holds its own copy of a VOI or a brain


def single_threaded_blas() -> AbstractContextManager:
    """Our matrices are thin: BLAS's threads would only spin against ours, and make sums depend on the core count."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()  # which looks through every library that is loaded


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def chosen_threads() -> int | None:
    """Return the number of threads that the user has asked for. None stands for one a core."""
    text = os.environ.get(THREADS_VARIABLE, "").strip()
    if text.lower() in ("", "auto"):
        return None
    if not (text.isascii() and text.isdecimal()):
        raise InputError(f"{THREADS_VARIABLE} is {text!r}. Set it to a number of threads, or unset it.")
    return int(text) or None


def usable_threads() -> int:
    return min(chosen_threads() or usable_cores(), MAX_THREADS)


def map_in_threads(function: Callable[[Item], Output], items: Iterable[Item]) -> Iterator[Output]:
    """Apply a function to each item, on all cores.

    elastix and the compiled kernels release the interpreter lock.
    """
    if usable_threads() == 1:
        yield from map(function, items)
        return
    pool = ThreadPoolExecutor(usable_threads())
    try:
        yield from pool.map(function, items)
    finally:
        pool.shutdown(cancel_futures=True)


def together(*tasks: Callable[[], Any]) -> list[Any]:
    """The results of unlike tasks, which share the cores."""
    return list(map_in_threads(lambda task: task(), tasks))
