from typing import Any

import qt

from ...core.errors import InputError
from ..logic.logic import Logic
from ..scene.change_table import CHANGE_COLUMNS, VERDICT, latest_changes, shown_rows
from .inputs import InputSection
from .section import VERDICT_COLOURS, Section
from .widgets import row, set_rows, show_text, table, text_label


class FollowUpSection(Section):
    def __init__(self, logic: Logic, inputs: InputSection) -> None:
        super().__init__(logic, "Follow-up", collapsed=True)
        self._inputs = inputs
        self._scans: list[Any] = []
        self._dates: dict[Any, str] = {}
        self.date = qt.QLineEdit()
        self.date.setPlaceholderText("Its date, as 2026-03-31, for the change a year")
        self.listed = text_label()
        self.verdict = text_label()
        self.table = table(CHANGE_COLUMNS)
        self.add = self.button("Add the scan", self._add, "List the scan chosen under Input. Start with the earliest.")
        self.clear = self.button("Clear", lambda: self._list([]), "Empty the list.")
        self.compare = self.button("Compare", self._compare, "Segment the scans together, and measure the change.")
        self.form.addRow(self.date)
        self.form.addRow(row(self.add, self.clear, self.compare))
        for widget in (self.listed, self.verdict, self.table):
            self.form.addRow(widget)

    def refresh(self) -> None:
        super().refresh()
        self._list([scan for scan in self._scans if scan.GetScene()])
        changes = latest_changes(self._inputs.scan.currentNode())
        set_rows(self.table, shown_rows(changes, self._inputs.scan.currentNode()) if changes else [])
        colour = VERDICT_COLOURS[changes.GetAttribute(VERDICT)] if changes else ""
        show_text(self.verdict, (changes and changes.GetDescription()) or "", colour=colour)

    def _list(self, scans: list[Any]) -> None:
        self._scans = scans
        names = [f"{number}. {scan.GetName()} {self._dates[scan]}" for number, scan in enumerate(scans, start=1)]
        show_text(self.listed, "\n".join(names) or "Add two or more scans of one person, earliest first.")
        self.compare.setEnabled(len(scans) > 1 and not self.logic.jobs.busy)

    def _add(self) -> None:
        scan = self._inputs.scan.currentNode()
        if scan is None or scan in self._scans:
            raise InputError("Choose a scan under Input that is not listed yet.")
        self._dates[scan] = self.date.text.strip()
        self.date.clear()
        self._list([*self._scans, scan])

    def _compare(self) -> None:
        settings = {name: self._inputs.settings()[name] for name in ("atlas", "split_ca", "protocol", "options")}
        settings["dates"] = [self._dates[scan] for scan in self._scans if self._dates[scan]]
        self.when_set_up(lambda: self.logic.scans.follow_up(self._scans, **settings), starter=not settings["atlas"])
