"""Settings of the whole process that we need for a while, and then give back to the program that imported us."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


class BorrowedSetting:
    """It has `value` for as long as any thread is within `held`."""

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
