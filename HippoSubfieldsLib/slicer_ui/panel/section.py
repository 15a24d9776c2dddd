"""A folding section of the panel, with a place for progress, errors and questions, which it keeps in sight."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import qt

from ...results.records.files import REPORT, holds_result
from ..logic import dependencies
from ..logic.job_queue import explain
from ..logic.logic import Logic
from ..scene import desktop
from .widgets import AMBER, BLUE, RED, row, show_text, text_label

MOST_REMARKS = 4
LAYOUT_MILLISECONDS, LAYOUT_PASSES = 20, 5  # Qt lays out one level of nested widgets at a time
Answer = tuple[str, Callable[[], object]]  # a button's caption, and what it does


class Section:
    def __init__(self, logic: Logic, title: str, *, collapsed: bool = False) -> None:
        self.logic = logic
        self.box = desktop.collapsible(title, collapsed=collapsed)
        self.form = qt.QFormLayout()
        self.outer = qt.QVBoxLayout(self.box)
        self.scroller = Scroller(self.box)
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

    def add_below(self, *widgets: Any) -> None:
        """Add widgets under the form. Wrapped text belongs here, since a form misjudges its height."""
        for widget in widgets:
            self.outer.insertWidget(self.outer.indexOf(self.message), widget)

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
        """Wrap an action for a job to call when it is done. The action then has the last word."""

        def take_over() -> None:
            self._started_job = False
            self.attempt(action)

        return take_over

    def say(self, text: str, colour: str = "") -> None:
        self._about = self._run_id
        self._if_agreed = self._if_declined = lambda: None
        show_text(self.message, text, colour=colour)
        self._answers.setVisible(False)
        if colour:
            self.scroller.show(self.message)

    def ask(
        self, question: str, answer: str, action: Callable[[], object], *, otherwise: Answer = ("Not now", lambda: None)
    ) -> None:
        self.say(question, BLUE)
        self._if_agreed = action
        self.agree.setText(answer)
        caption, self._if_declined = otherwise
        self.decline.setText(caption)
        self._answers.setVisible(True)
        self.scroller.show(self.message, self._answers)

    def unless_taken(self, folder: Path, write: Callable[..., object]) -> None:
        """Call `write`, after asking if that would replace a result. It is told whether to `overwrite`."""
        if holds_result(folder):
            self.ask(f"{folder} holds a result, perhaps a corrected one.", "Replace it", lambda: write(overwrite=True))
        else:
            write(overwrite=False)

    def offer_report(self, folder: Path, remarks: list[str]) -> None:
        report = qt.QUrl.fromLocalFile(str(folder.absolute() / REPORT))
        text = "\n".join([f"Exported to {folder}", *remarks])
        self.ask(text, "Open the report", lambda: qt.QDesktopServices.openUrl(report))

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
        """Do `action` on the current run, which may come from a scene of another computer, once all is installed."""
        run = self.logic.run
        self.when_set_up(action, starter=run is not None and not run.settings.atlas)

    @property
    def _run_id(self) -> str:
        return self.logic.run["id"] if self.logic.run else ""


class HeightKeeper(qt.QObject):
    """An event filter that gives a widget the height that its wrapped text needs. Slicer's panel counts one line."""

    def eventFilter(self, widget: Any, event: Any) -> bool:
        if event.type() in (qt.QEvent.Resize, qt.QEvent.LayoutRequest):
            widget.setMinimumHeight(max(widget.layout().totalHeightForWidth(widget.width), 0))
        return False


class Scroller:
    """Scrolling of Slicer's panel to a part of `owner`. It follows while new text is laid out."""

    def __init__(self, owner: Any) -> None:
        self._targets: tuple[Any, ...] = (owner,)
        self._to_top, self._tries = False, 0
        self._timer = qt.QTimer(owner)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._scroll)

    def show(self, *widgets: Any, at_top: bool = False) -> None:
        self._targets, self._to_top, self._tries = widgets, at_top, LAYOUT_PASSES
        self._timer.start(LAYOUT_MILLISECONDS)

    def _scroll(self) -> None:
        self._tries -= 1
        if self._tries:
            self._timer.start(LAYOUT_MILLISECONDS)
        first = self._targets[0]
        area = first.parentWidget()
        while area is not None and not area.inherits("QScrollArea"):
            area = area.parentWidget()
        if area is None or not first.visible:
            return
        if self._to_top:
            area.verticalScrollBar().setValue(first.mapTo(area.widget(), qt.QPoint(0, 0)).y())
        else:
            for widget in self._targets:
                area.ensureWidgetVisible(widget, 0, 8)
