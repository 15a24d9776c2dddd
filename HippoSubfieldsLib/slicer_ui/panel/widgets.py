"""What the panel is built of: small widgets, and the folding section that has a place for questions.

They keep to the subset of Qt that PythonQt and PySide6 share.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import qt

from ...core.errors import InputError
from ..logic import dependencies
from ..logic.job_queue import explain
from ..logic.logic import Logic
from ..scene import desktop

MOST_COLUMNS = 4
RIGHT_AND_MIDDLE = 0x82  # as a number, since the bindings convert flags differently
RED = "#f6c6c2"
AMBER = "#fbe3a5"
GREEN = "#c8e6c9"
BLUE = "#d3e5f7"
MOST_REMARKS = 4
LAYOUT_MILLISECONDS, LAYOUT_PASSES = 20, 5  # Qt lays out one level of nested widgets at a time
VERDICT_COLOURS = {"pass": GREEN, "review": AMBER, "fail": RED}

Answer = tuple[str, Callable[[], object]]  # a button's caption, and what it does


def text_label(text: str = "") -> Any:
    """Make a label that is wrapped, and never read as HTML, whatever a name holds."""
    label = qt.QLabel(text)
    label.setTextFormat(qt.Qt.PlainText)
    label.setWordWrap(True)
    policy = qt.QSizePolicy(qt.QSizePolicy.Ignored, qt.QSizePolicy.Preferred)  # or Slicer widens its panel for the text
    policy.setHeightForWidth(True)
    label.setSizePolicy(policy)
    return label


def show_text(label: Any, text: str, *, colour: str = "") -> None:
    """Dark text on `colour` reads alike in Slicer's light and dark themes."""
    label.setText(text)
    label.setStyleSheet(f"background: {colour}; color: #111; padding: 6px; border-radius: 3px" if colour else "")
    label.setVisible(bool(text))


def choice(items: Sequence[tuple[str, str]], *, elastic: bool = False) -> Any:
    """A combo box of (caption, value); its `currentData` is the value. An `elastic` one has users' names in it."""
    box = qt.QComboBox()
    policy = qt.QComboBox.AdjustToMinimumContentsLengthWithIcon if elastic else qt.QComboBox.AdjustToContents
    box.setSizeAdjustPolicy(policy)
    set_items(box, items)
    return box


def set_items(box: Any, items: Sequence[tuple[str, str]]) -> None:
    """Set a combo box's items silently, and keeping the choice if it is still offered."""
    if [(box.itemText(n), box.itemData(n)) for n in range(box.count)] == list(items):
        return
    chosen = box.currentData
    was_blocked = box.blockSignals(True)
    box.clear()
    for caption, value in items:
        box.addItem(caption, value)
    box.setCurrentIndex(max(box.findData(chosen), 0))
    box.blockSignals(was_blocked)


def set_choice(box: Any, value: str) -> None:
    was_blocked = box.blockSignals(True)
    box.setCurrentIndex(max(box.findData(value), 0))
    box.blockSignals(was_blocked)


def set_checked(box: Any, checked: bool) -> None:
    was_blocked = box.blockSignals(True)
    box.setChecked(checked)
    box.blockSignals(was_blocked)


def row(*widgets: Any) -> Any:
    holder = qt.QWidget()
    layout = qt.QHBoxLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


def slider(maximum: int, on_change: Callable[[int], None]) -> Any:
    control = qt.QSlider(qt.Qt.Horizontal)
    control.setRange(0, maximum)
    control.valueChanged.connect(on_change)
    return control


def table(titles: Sequence[str]) -> Any:
    widget = qt.QTableWidget(0, 0)
    set_titles(widget, titles)
    widget.setEditTriggers(qt.QAbstractItemView.NoEditTriggers)
    widget.horizontalHeader().setSectionResizeMode(qt.QHeaderView.ResizeToContents)
    widget.horizontalHeader().setStretchLastSection(True)  # what does not fit scrolls, and is never cut off
    widget.verticalHeader().setVisible(False)
    height = widget.fontMetrics().height() + 4
    widget.verticalHeader().setMinimumSectionSize(height)
    widget.verticalHeader().setDefaultSectionSize(height)
    widget.horizontalHeader().setFixedHeight(height + 4)
    return widget


def set_titles(widget: Any, titles: Sequence[str]) -> None:
    widget.setColumnCount(len(titles))
    widget.setHorizontalHeaderLabels([title.replace("mm3", "mm³") for title in titles])


def set_rows(widget: Any, rows: Sequence[Sequence[str]], *, colours: Mapping[str, str] | None = None) -> None:
    """An empty table is hidden. With `colours`, a row has that of its name as a key, or else is a total, in bold."""
    widget.setVisible(bool(rows))
    widget.setRowCount(len(rows))
    for number, cells in enumerate(rows):
        for column, text in enumerate(cells):
            item = qt.QTableWidgetItem(text)
            if column:
                item.setData(qt.Qt.TextAlignmentRole, RIGHT_AND_MIDDLE)
            if colours and cells[0] not in colours:
                font = item.font()
                font.setBold(True)
                item.setFont(font)
            elif colours and not column:
                item.setData(qt.Qt.DecorationRole, qt.QColor(colours[cells[0]]))
            widget.setItem(number, column, item)
    widget.setFixedHeight(
        widget.verticalHeader().defaultSectionSize * (min(len(rows), 12) + 1 + (widget.columnCount > MOST_COLUMNS)) + 8
    )


class HeightKeeper(qt.QObject):
    """An event filter that gives a widget the height that its wrapped text needs. Slicer's panel counts one line."""

    def eventFilter(self, widget: Any, event: Any) -> bool:
        if event.type() in (qt.QEvent.Resize, qt.QEvent.LayoutRequest):
            widget.setMinimumHeight(max(widget.layout().totalHeightForWidth(widget.width), 0))
        return False


class Scroller:
    """Scrolling of Slicer's panel to a part of `owner`. It follows while new text is laid out."""

    def __init__(self, owner: Any) -> None:
        self._target, self._to_top, self._tries = owner, False, 0
        self._timer = qt.QTimer(owner)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._scroll)

    def show(self, widget: Any, *, at_top: bool = False) -> None:
        self._target, self._to_top, self._tries = widget, at_top, LAYOUT_PASSES
        self._timer.start(LAYOUT_MILLISECONDS)

    def _scroll(self) -> None:
        self._tries -= 1
        if self._tries:
            self._timer.start(LAYOUT_MILLISECONDS)
        area = self._target.parentWidget()
        while area is not None and not area.inherits("QScrollArea"):
            area = area.parentWidget()
        if area is None or not self._target.visible:
            return
        if self._to_top:
            area.verticalScrollBar().setValue(self._target.mapTo(area.widget(), qt.QPoint(0, 0)).y())
        else:
            area.ensureWidgetVisible(self._target, 0, 8)


class PathField:
    """A line for a path, with a button to browse for it."""

    def __init__(self, placeholder: str, *, folder: bool) -> None:
        self.edit = qt.QLineEdit()
        browse = qt.QToolButton()
        self.edit.setPlaceholderText(placeholder)
        browse.setText("...")
        browse.clicked.connect(lambda: self.browse())
        self._is_folder = folder
        self.widget = row(self.edit, browse)

    @property
    def path(self) -> str:
        return self.edit.text.strip()

    def browse(self) -> None:
        dialog = qt.QFileDialog(self.widget)
        dialog.setWindowTitle(self.edit.placeholderText)
        dialog.setFileMode(qt.QFileDialog.Directory if self._is_folder else qt.QFileDialog.ExistingFile)
        if dialog.exec_():
            self.edit.setText(dialog.selectedFiles()[0])
        dialog.deleteLater()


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
        self.scroller.show(self._answers)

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


def required(value: str, what: str) -> str:
    if not value.strip():
        raise InputError(f"Give {what} first.")
    return value.strip()
