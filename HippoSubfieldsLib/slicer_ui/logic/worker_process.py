"""The panel's end of the worker: it starts it when needed, keeps it warm, and can stop it at once."""

import contextlib
import json
import logging
import os
import shutil
import signal
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import qt

from ..scene import desktop
from ..worker.messages import MARK, Answer, Message, Order, Started, decode, encode
from . import dependencies

CRASHED = "The computation stopped unexpectedly, perhaps for lack of memory. Nothing in the scene was lost: try again."
CRASHED_EARLY = (
    "The worker stopped unexpectedly while it loaded its Python packages{}. "
    "Try again; if it recurs, press Install again under More tools, Set-up."
)
NOT_STARTED = "Slicer's Python could not be started. Check that security software does not block PythonSlicer."


class WorkerProcess:
    def __init__(self, on_message: Callable[[Message], None]) -> None:
        self._on_message = on_message
        self._process: Any = None
        self._retired: Any = None
        self.pid: int | None = None
        self.loaded = False  # whether it has imported the engine

    @property
    def alive(self) -> bool:
        return self._process is not None

    def warm_up(self) -> None:
        """It loads what a first job would, and takes jobs meanwhile."""
        if not self.alive:
            self._start(warm=True)

    def send(self, order: Order) -> None:
        if not self.alive:
            self._start(warm=False)
        self._process.write(qt.QByteArray(encode(order, self._folder)))

    def wait_a_moment(self) -> None:
        """Deliver what arrives within a short while, for scripts that have no event loop running."""
        if self.alive:
            self._process.waitForReadyRead(100)

    def stop(self) -> None:
        process = self._process
        self._process = None
        if process is None:
            return
        process.blockSignals(True)
        if self.pid is not None:  # PythonSlicer is only a launcher: killing it would leave the interpreter running
            with contextlib.suppress(OSError):
                os.kill(self.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        process.closeWriteChannel()
        process.kill()
        process.waitForFinished(3000)
        self._retired, self.pid = process, None  # kept, since this may be inside one of its own signals
        self.loaded = False
        shutil.rmtree(self._folder, ignore_errors=True)

    def _start(self, *, warm: bool) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="hipposubfields-"))
        self._unread = b""
        self._complaint = ""
        self._process = process = qt.QProcess()
        process.setWorkingDirectory(str(Path(__file__).resolve().parents[3]))  # where -m finds the package
        process.readyReadStandardOutput.connect(self._read)
        process.readyReadStandardError.connect(self._log)
        process.finished.connect(self._ended)
        process.start(desktop.python_executable(), ["-m", "HippoSubfieldsLib.slicer_ui.worker"])
        if not process.waitForStarted(20000):
            self.stop()
            raise OSError(NOT_STARTED)
        opening = {"folder": str(self._folder), "packages": dependencies.own_path(), "warm": warm}
        process.write(qt.QByteArray(json.dumps(opening).encode() + b"\n"))

    def _read(self) -> None:
        if self.alive:
            self._unread += self._process.readAllStandardOutput().data()
        while self.alive and b"\n" in self._unread:
            line, self._unread = self._unread.split(b"\n", 1)
            message = decode(line, self._folder) if line.startswith(MARK) else None
            if isinstance(message, Started):
                self.pid = message.pid
                self.loaded = message.has_engine
            elif message is not None:
                self._on_message(message)

    def _log(self) -> None:
        if self.alive and (text := self._process.readAllStandardError().data().decode(errors="replace").strip()):
            self._complaint = text.splitlines()[-1][:200]
            logging.debug("HippoSubfields: %s", text)

    def _ended(self, exit_code: int) -> None:
        self._log()
        text = CRASHED if self.loaded else CRASHED_EARLY.format(self._complaint and f" ({self._complaint})")
        self.pid = None
        self.stop()
        self._on_message(Answer(error=text))
