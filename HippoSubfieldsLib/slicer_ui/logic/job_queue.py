"""Jobs for the worker, one after another, and what the user should be told about them."""

import logging
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ...core.errors import InputError
from ..worker.messages import Answer, Job, Message, Note, Order, Reply
from .worker_process import WorkerProcess

Handler = Callable[[Reply], object]
CUT_OFF = "It was cut off."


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
        self._jobs: deque[tuple[Job, Handler]] = deque()
        self._asides: deque[tuple[Handler, Handler[str]]] = deque()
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

    def start(self, *jobs: tuple[Job, Handler], warnings: Sequence[str] = ()) -> None:
        """Each job's handler gets its steps and its final message. The last handler may start further jobs."""
        self.check_idle()
        self.status = Status("Starting...", warnings=[*self.status.warnings * self._handling, *warnings])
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
