"""Settings for a process that does nothing but our work. A program that imports the package keeps its own."""

import ctypes
import gc
import os
import sys
from contextlib import suppress

M_TRIM_THRESHOLD = -1
M_MMAP_THRESHOLD = -3
REUSED_BYTES = 32 << 20


def tune_process() -> None:
    """Before numpy is imported. It may not be installed yet."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only spin
    gc.set_threshold(200_000)  # the imports make many objects and no garbage
    sys.setswitchinterval(0.0005)  # a thread that comes back from compiled code would wait ten times as long
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # glibc would hand every freed array back, and fault it in again
            for setting, size in ((M_MMAP_THRESHOLD, REUSED_BYTES), (M_TRIM_THRESHOLD, 2 * REUSED_BYTES)):
                ctypes.CDLL(None).mallopt(setting, size)
