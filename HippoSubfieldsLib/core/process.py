"""Settings of the whole process: for one that does only our work, and borrowed from a program that imports us."""

import ctypes
import gc
import importlib.util
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3
M_ARENA_MAX = -8
REUSED_BYTES = 32 << 20


def tune_process() -> None:
    """Tune the process for our work. Call it before numpy is imported, which may not be installed yet."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only spin
    gc.set_threshold(200_000)  # the imports make many objects and no garbage
    sys.setswitchinterval(0.0005)  # a thread that comes back from compiled code would wait ten times as long
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # glibc would hand every freed array back, and fault it in again
            for setting, size in ((M_MMAP_THRESHOLD, REUSED_BYTES), (M_TRIM_THRESHOLD, 8 * REUSED_BYTES)):
                ctypes.CDLL(None).mallopt(setting, size)
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)  # so that one thread uses what another has freed


def defer_unused_modules() -> None:
    """scipy touches every part of numpy as it loads. These take a twentieth of a run to load, and nobody uses them."""
    import numpy

    for name in ("f2py", "testing"):
        spec = None if f"numpy.{name}" in sys.modules else importlib.util.find_spec(f"numpy.{name}")
        if spec and spec.loader:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


class BorrowedSetting:
    """A setting that has `value` for as long as any thread is within `held`."""

    def __init__(self, read: Callable[[], Any], write: Callable[[Any], object], value: Any) -> None:
        self._read = read
        self._write = write
        self._value = value
        self._lock = threading.Lock()
        self._holders = 0
        self._theirs = None

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._theirs = self._read()
                self._write(self._value)
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._write(self._theirs)
