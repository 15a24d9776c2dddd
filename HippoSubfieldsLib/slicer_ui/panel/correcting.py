from ..logic.logic import Logic
from ..scene import desktop, views
from ..scene.result_nodes import VOLUME_COLUMNS, volume_rows
from .inspecting import RESULT, InspectSection
from .section import Section
from .widgets import row, set_rows, table


class CorrectSection(Section):
    def __init__(self, logic: Logic, inspect: InspectSection) -> None:
        super().__init__(logic, "5. Correct")
        self._inspect = inspect
        self.edit = self.button("Segment Editor", self._edit, "Open the labels in the Segment Editor.")
        self.uncertain = self.button("Next uncertain region", self._next, "Jump to where the fusion was least sure.")
        refine = "Evolve the contours again from your corrections. No voxel that you changed will change."
        self.refine = self.button("Refine", lambda: self.when_run_is_set_up(logic.refine), refine)
        self.table = table(VOLUME_COLUMNS)
        self.table.setToolTip("Asymmetry is left less right, as a percentage of their mean.")
        self.form.addRow(row(self.edit, self.uncertain, self.refine))
        self.form.addRow(self.table)

    def refresh(self) -> None:
        super().refresh()
        rows = volume_rows(self.logic.run) if self.logic.run else []
        for widget in (self.edit, self.uncertain, self.refine):
            widget.setEnabled(bool(rows) and not self.logic.jobs.busy)
        set_rows(self.table, rows)

    def _edit(self) -> None:
        if (run := self.logic.run) is not None:
            self._inspect.across.setChecked(False)  # brush strokes on an oblique slice come out striped
            self._show_result()
            desktop.open_segment_editor(run.segmentation, run.scan)

    def _next(self) -> None:
        self._show_result()
        self.logic.next_uncertain_region()

    def _show_result(self) -> None:
        """The views stay where the user has put them."""
        if self._inspect.step.currentData != RESULT:
            self._inspect.choose(RESULT)
        elif self.logic.run is not None:
            views.show_result(self.logic.run)
