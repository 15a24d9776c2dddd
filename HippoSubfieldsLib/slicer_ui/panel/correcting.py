from typing import Any

from ..logic.logic import Logic
from ..scene import nodes, viewpoints, views
from .editor import Editor
from .inputs import InputSection
from .inspecting import RESULT, InspectSection
from .section import BLUE, Section
from .widgets import row

FADE_ON_VISIT = 50  # percent, of the uncertainty


class CorrectSection(Section):
    def __init__(self, logic: Logic, inputs: InputSection, inspect: InspectSection) -> None:
        super().__init__(logic, "4. Correct")
        self._inputs = inputs
        self._inspect = inspect
        self.editor = Editor()
        visit = "Jump to where the labels are least sure (key U)."
        self.uncertain = self.button("Next uncertain region", self._next, visit)
        self.edit = self.button("Edit", self._edit, "Paint and erase here, with the Segment Editor's tools.")
        refine = "Carry your corrections from the slices that you painted to the others. Nothing painted changes."
        self.refine = self.button("Refine", lambda: self.when_set_up(self._refine, starter=False), refine)
        self.form.addRow(row(self.uncertain, self.edit, self.refine))
        self.outer.addWidget(self.editor.holder)

    def refresh(self) -> None:
        """The editor never stays on labels that are not on show."""
        super().refresh()
        run = self.logic.run
        edited = self.editor.segmentation
        labels = run and run.segmentation
        if edited is not None and not (edited is labels or self._is_lesion_of_scan(edited)):
            self.editor.close()
        self.edit.setText("Edit" if self.editor.segmentation is None else "Stop editing")
        self.edit.setEnabled(labels is not None or self.editor.segmentation is not None)
        self.uncertain.setEnabled(labels is not None)
        self.refine.setEnabled(labels is not None and not self.logic.jobs.busy)

    def paint_lesion(self) -> None:
        scan = self._inputs.scan.currentNode()
        lesion = self.logic.lesion(scan)
        views.show_volumes(scan, None, None)
        lesion.SetDisplayVisibility(True)
        self._open(lesion, scan)
        self.say("Paint the lesion, and then press Segment.", BLUE)

    def _is_lesion_of_scan(self, node: Any) -> bool:
        scan = self._inputs.scan.currentNode()
        painting = scan is not None and not self.logic.jobs.busy
        return painting and node is scan.GetNodeReference(f"{nodes.MODULE}.lesion")

    def _edit(self) -> None:
        if self.editor.segmentation is not None:
            self.editor.close()
            self.refresh()
        elif (run := self.logic.run) is not None:
            self._inspect.show_for_editing()
            self._open(run.segmentation, run.scan)

    def _open(self, segmentation: Any, scan: Any) -> None:
        viewpoints.turn_to_scan(scan)
        self.editor.open(segmentation, scan)
        self.refresh()

    def _next(self) -> None:
        self._inspect.choose(RESULT, centre=False)
        self._inspect.series.setChecked(False)
        self._inspect.fade.setValue(self._inspect.fade.value or FADE_ON_VISIT)
        self.logic.next_uncertain_region()

    def _refine(self) -> None:
        self.logic.refine()
        self.editor.save_for_undo()
