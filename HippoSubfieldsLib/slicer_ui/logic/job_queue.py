"""Jobs for the worker, one after another, and what the user should be told about them."""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ...core.errors import InputError
from ..worker.messages import Message
from .worker_process import WorkerProcess

Handler = Callable[[Message], object]


@dataclass
class Status:
    text: str = ""
    fraction: float | None = None  # None where the length of the work is unknown
    error: str = ""
    warnings: list[str] = field(default_factory=list)


class JobQueue:
    """`on_change` is called whenever `status` or `busy` changes, `on_failure` first if work ends unfinished."""

    def __init__(self, on_change: Callable[[], None], on_failure: Callable[[], None]) -> None:
        self.status = Status()
        self.worker = WorkerProcess(self._receive)
        self._on_change = on_change
        self._on_failure = on_failure
        self._jobs: deque[tuple[Message, Handler]] = deque()
        self._asides: deque[Handler] = deque()
        self._handling = False

    @property
    def busy(self) -> bool:
        return bool(self._jobs)

    @property
    def working(self) -> bool:
        """Also while the last job's handler runs, which may yet fail or go on."""
        return self.busy or self._handling

    def check_idle(self) -> None:
        if self.busy:
            raise InputError("Another computation is running. Wait for it, or cancel it.")

    def start(self, *jobs: tuple[Message, Handler], warnings: Sequence[str] = ()) -> None:
        """Each job's handler gets its steps and its final message. The last handler may start further jobs."""
        self.check_idle()
        self.status = Status("Starting...", warnings=[*self.status.warnings * self._handling, *warnings])
        self._jobs.extend(jobs)
        self._send_next()
        self._on_change()

    def start_aside(self, request: Message, handler: Handler) -> None:
        """A short job that keeps nobody waiting. A reply's "error" is empty if the job was cut off."""
        self.worker.send(request | {"aside": True})
        self._asides.append(handler)

    def stop_worker(self) -> None:
        self.worker.stop()
        while self._asides:
            self._asides.popleft()({"error": ""})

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
            self.worker.send(self._jobs[0][0])
        except OSError as error:
            self._give_up(Status(error=str(error)))

    def _give_up(self, status: Status) -> None:
        self._jobs.clear()
        self.status = status
        self._on_failure()
        self._on_change()

    def _receive(self, message: Message) -> None:
        kind = message["kind"]
        if kind == "aside":
            self._asides.popleft()(message)
            return
        if kind == "failed":
            while self._asides and not self.worker.alive:
                self._asides.popleft()({"error": message["text"]})
            self._give_up(Status(error=message["text"]) if self.busy else self.status)
            return
        if kind == "progress":
            self.status.text = message["text"]
            self.status.fraction = message["fraction"]
        elif kind == "warning":
            self.status.warnings.append(message["text"])
        elif kind in ("step", "done"):
            self._handle(message)
        self._on_change()

    def _handle(self, message: Message) -> None:
        done = message["kind"] == "done"
        _, handler = self._jobs[0]
        if done:
            self._jobs.popleft()
            self.status.text = message.get("text", "")
        more = done and self.busy
        self._handling = True
        try:
            handler(message)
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
