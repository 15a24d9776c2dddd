"""The lock that a command holds on what it is about to replace.

It is a lease on a plain file, so it needs nothing of the file system and holds across the nodes of a cluster. A
dead holder's lock is free at once on its own computer, and on any other once it has not been renewed for a while.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import filelock

from .errors import InputError
from .events import Notify, silent
from .files import hidden_beside

LOCK_PREFIX = ".lock-"
LEASE_SECONDS = 30
PATIENCE_SECONDS = 600


@contextmanager
def locked(path: Path, notify: Notify = silent) -> Iterator[None]:
    """Hold the lock of the file `path`. Its folder is made if need be, and removed again if it stays empty."""
    folder = path.parent
    is_new = not folder.exists()
    lock = filelock.SoftFileLease(hidden_beside(path, LOCK_PREFIX), lease_duration=LEASE_SECONDS)
    try:
        try:
            lock.acquire(timeout=1)
        except filelock.Timeout:
            notify(f"Waiting for another command that is at work in {folder}...")
            lock.acquire(timeout=PATIENCE_SECONDS)
    except filelock.Timeout as error:
        raise InputError(f"{folder}: another command is still at work here. Try again when it has ended.") from error
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another folder.") from error
    try:
        yield
    finally:
        lock.release()
        if is_new:
            with suppress(OSError):
                folder.rmdir()
