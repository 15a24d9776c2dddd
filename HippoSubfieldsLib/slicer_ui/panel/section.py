"""What the sections share: a folding box, and a place in it for refusals and questions."""

from collections.abc import Callable
from typing import Any

import qt

from ...core.errors import InputError
from ..logic import dependencies
from ..logic.job_queue import explain
from ..logic.logic import Logic
from ..scene import desktop
from .widgets import row, show_text, text_label

RED = "#f6c6c2"
AMBER = "#fbe3a5"
GREEN = "#c8e6c9"
BLUE = "#d3e5f7"
MOST_REMARKS = 4
VERDICT_COLOURS = {"pass": GREEN, "review": AMBER, "fail": RED}

Answer = tuple[str, Callable[[], object]]  # a button's caption, and what it does


class Section:
    def __init__(self, logic: Logic, title: str, *, collapsed: bool = False) -> None:
        self.logic = logic
        self.box = desktop.collapsible(title, collapsed=collapsed)
        self.form = qt.QFormLayout()
        self.outer = qt.QVBoxLayout(self.box)
        self.message = text_label()
        self.agree = qt.QPushButton()
        self.decline = qt.QPushButton("Not now")
        self.progress = qt.QProgressBar()
        self.cancel = qt.QPushButton("Cancel")
        self._answers = row(self.agree, self.decline)
        self._working = row(self.progress, self.cancel)
        self._if_agreed: Callable[[], object] = lambda: None
        self._if_declined: Callable[[], object] = lambda: None
        self._started_job = False
        self._about = ""
        self.progress.setTextVisible(False)
        self.agree.clicked.connect(lambda: self.attempt(self._if_agreed))
        self.decline.clicked.connect(lambda: self.attempt(self._if_declined))
        self.cancel.clicked.connect(lambda: logic.cancel())
        self.form.setVerticalSpacing(3)
        self.outer.setContentsMargins(6, 2, 6, 2)
        self.outer.addLayout(self.form)
        for widget in (self.message, self._answers, self._working):
            self.outer.addWidget(widget)
        self.say("")

    def refresh(self) -> None:
        """Show the logic's state. Progress and errors appear in the section where the work was started."""
        jobs = self.logic.jobs
        self._working.setVisible(jobs.busy and self._started_job)
        if self._about != self._run_id:  # what was said or asked was about another result
            self.say("")
        if not self._started_job:
            return
        status = jobs.status
        self.progress.setRange(0, 0 if status.fraction is None else 100)
        self.progress.setValue(round(100 * (status.fraction or 0)))
        lines = [status.error or status.text, *status.warnings]
        self.say("\n".join(filter(None, lines)), RED if status.error else AMBER if status.warnings else "")
        if not jobs.working:
            self._started_job = False

    def button(self, text: str, action: Callable[[], object], tip: str) -> Any:
        button = qt.QPushButton(text)
        button.setToolTip(tip)
        button.clicked.connect(lambda: self.attempt(action))
        return button

    def attempt(self, action: Callable[[], object]) -> None:
        before = self.logic.jobs.status
        self.say("")
        self.guarded(action)
        if self.logic.jobs.status is not before:
            self._started_job = True
            self.guarded(self.refresh)

    def guarded(self, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:  # Qt would swallow it
            self.say(explain(error), RED)

    def afterwards(self, action: Callable[[], object]) -> Callable[[], None]:
        """For a job to call when it is done: `action` then has the last word."""

        def take_over() -> None:
            self._started_job = False
            self.attempt(action)

        return take_over

    def say(self, text: str, colour: str = "") -> None:
        self._about = self._run_id
        self._if_agreed = self._if_declined = lambda: None
        show_text(self.message, text, colour=colour)
        self._answers.setVisible(False)

    def ask(
        self, question: str, answer: str, action: Callable[[], object], *, otherwise: Answer = ("Not now", lambda: None)
    ) -> None:
        self.say(question, BLUE)
        self._if_agreed = action
        self.agree.setText(answer)
        caption, self._if_declined = otherwise
        self.decline.setText(caption)
        self._answers.setVisible(True)

    def unless_odd(self, answer: str, action: Callable[[], object]) -> None:
        """Do `action`, after asking if the labels hold what looks like a slip of the brush."""
        remarks = self.logic.correcting.remarks()
        if remarks:
            self.ask("\n".join(remarks[:MOST_REMARKS]), answer, action)
        else:
            action()

    def when_set_up(self, action: Callable[[], object], *, training: bool = False, starter: bool = True) -> None:
        """Do `action`, after asking if anything has to be installed or downloaded for it."""

        def install_first() -> None:
            if dependencies.is_installed(training=training):
                action()
            else:
                self.logic.setup.install(training=training, then=self.afterwards(action))

        notice = dependencies.setup_notice(training=training, starter=starter)
        if notice:
            self.ask(notice, "Install and go on", install_first)
        else:
            action()

    def when_run_is_set_up(self, action: Callable[[], object]) -> None:
        """For work on the current run, which may come from a scene saved on another computer."""
        run = self.logic.run
        self.when_set_up(action, starter=run is not None and not run.settings.atlas)

    @property
    def _run_id(self) -> str:
        return self.logic.run["id"] if self.logic.run else ""


def required(value: str, what: str) -> str:
    if not value.strip():
        raise InputError(f"Give {what} first.")
    return value.strip()
