"""The small widgets that the panel is built of.

They keep to the subset of Qt that PythonQt and PySide6 share.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import qt

from ...core.errors import InputError

MOST_COLUMNS = 4
RIGHT_AND_MIDDLE = 0x82  # as a number, since the bindings convert flags differently
RED = "#f6c6c2"
AMBER = "#fbe3a5"
GREEN = "#c8e6c9"
BLUE = "#d3e5f7"
VERDICT_COLOURS = {"pass": GREEN, "review": AMBER, "fail": RED}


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


def required(value: str, what: str) -> str:
    if not value.strip():
        raise InputError(f"Give {what} first.")
    return value.strip()
