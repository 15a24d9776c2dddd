"""The panel's end of the worker: its process, its jobs, and what the user should be told about them."""

import contextlib
import json
import logging
import os
import shutil
import signal
import tempfile
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import qt

from ...core.errors import InputError
from ..scene import desktop
from ..worker.messages import MARK, Answer, Job, Message, Note, Order, Reply, Started, decode, encode
from . import dependencies

CRASHED = "The computation stopped unexpectedly, perhaps for lack of memory. Nothing in the scene was lost: try again."
CRASHED_EARLY = (
    "The worker stopped unexpectedly while it loaded its Python packages{}. "
    "Try again; if it recurs, press Install again under More tools, Set-up."
)
NOT_STARTED = "Slicer's Python could not be started. Check that security software does not block PythonSlicer."
Handler = Callable[[Reply], object]
CUT_OFF = "It was cut off."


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
        """Start the worker early. It loads what a first job would, and takes jobs meanwhile."""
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


@dataclass
class Status:
    text: str = ""
    fraction: float | None = None  # None where the length of the work is unknown
    error: str = ""
    warnings: list[str] = field(default_factory=list)


class JobQueue:
    """The jobs that wait for the worker.

    `on_change` is called whenever `status` or `busy` changes, `on_failure` first if work ends unfinished.
    """

    def __init__(self, on_change: Callable[[], None], on_failure: Callable[[], None]) -> None:
        self.status = Status()
        self.worker = WorkerProcess(self._receive)
        self._on_change = on_change
        self._on_failure = on_failure
        self._jobs: deque[tuple[Job, Handler]] = deque()
        self._asides: deque[tuple[Handler, Handler[str]]] = deque()
        self._handling = False

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    @property
    def working(self) -> bool:
        """Whether it is busy, or the last job's handler still runs, which may yet fail or go on."""
        return self.busy or self._handling

    def check_idle(self) -> None:
        if self.busy:
            raise InputError("Another computation is running. Wait for it, or cancel it.")

    def start(self, *jobs: tuple[Job, Handler], warnings: Sequence[str] = ()) -> None:
        """Start some jobs in turn.

        Each job's handler gets its steps and its final message. The last handler may start further jobs.
        """
        self.check_idle()
        earlier = self.status.warnings if self._handling else []
        self.status = Status("Starting...", warnings=[*earlier, *warnings])
        self._jobs.extend(jobs)
        self._send_next()
        self._on_change()

    def start_aside(self, job: Job[Reply], then: Handler[Reply], otherwise: Handler[str]) -> None:
        """Start a short job that keeps nobody waiting. `otherwise` gets its error, which may be CUT_OFF."""
        self.worker.send(Order(job, is_aside=True))
        self._asides.append((then, otherwise))

    def stop_worker(self) -> None:
        self.worker.stop()
        while self._asides:
            self._asides.popleft()[1](CUT_OFF)

    def wait(self) -> None:
        """Block until the work is over. Raises InputError with what the panel would show, if it failed."""
        while self.busy:
            self.worker.wait_a_moment()
        if self.status.error:
            raise InputError(self.status.error)

    def cancel(self) -> None:
        """Stops the worker, busy or not."""
        self.stop_worker()
        self._give_up(Status("Cancelled." if self.busy else ""))

    def _send_next(self) -> None:
        try:
            self.worker.send(Order(self._jobs[0][0]))
        except OSError as error:
            self._give_up(Status(error=str(error)))

    def _give_up(self, status: Status) -> None:
        self._jobs.clear()
        self.status = status
        self._on_failure()
        self._on_change()

    def _receive(self, message: Message) -> None:
        if isinstance(message, Note) and message.is_warning:
            self.status.warnings.append(message.text)
        elif isinstance(message, Note):
            self.status.text = message.text
            self.status.fraction = message.fraction
        elif isinstance(message, Answer) and message.is_aside:
            then, otherwise = self._asides.popleft()
            otherwise(message.error) if message.error else then(message.reply)
            return
        elif isinstance(message, Answer) and message.error:
            while self._asides and not self.worker.alive:
                self._asides.popleft()[1](message.error)
            self._give_up(Status(error=message.error) if self.busy else self.status)
            return
        elif isinstance(message, Answer):
            self._handle(message)
        self._on_change()

    def _handle(self, answer: Answer) -> None:
        _, handler = self._jobs[0]
        if answer.is_last:
            self._jobs.popleft()
            self.status.text = answer.reply if isinstance(answer.reply, str) else ""
        more = answer.is_last and self.busy
        self._handling = True
        try:
            handler(answer.reply)
        except Exception as error:  # else the queue would wait for ever
            self._handling = False
            if self.busy:
                self.stop_worker()
            self._give_up(Status(error=explain(error)))
            return
        finally:
            self._handling = False
        if more:
            self._send_next()


def explain(error: Exception) -> str:
    if isinstance(error, InputError | OSError):
        return str(error)
    logging.error("HippoSubfields met an unexpected error", exc_info=error)
    return f"Something unexpected went wrong ({error!r}). If it recurs, report it with Slicer's error log."
