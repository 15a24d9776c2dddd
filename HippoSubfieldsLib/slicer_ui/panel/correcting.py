from typing import Any

import qt

from ...core.errors import InputError
from ...core.images.label_table import Label
from ..logic.logic import Logic
from ..scene import relabelling, scan_nodes, views
from .editor import Editor, StrokeWatch
from .inputs import InputSection
from .inspecting import RESULT, InspectSection
from .section import Section
from .widgets import AMBER, BLUE, choice, row, set_items, show_text, text_label

LARGE_CHANGE = 0.1  # of a subfield. Smoothing with Slicer's usual 3 mm takes more than this off CA
FADE_ON_VISIT = 50  # percent, of the uncertainty
SUBFIELDS, NEIGHBOURS = "segmentation", "neighbours"  # the roles of their nodes
TARGETS = [("Subfields", SUBFIELDS), ("Neighbours", NEIGHBOURS)]


class CorrectSection(Section):
    def __init__(self, logic: Logic, inputs: InputSection, inspect: InspectSection) -> None:
        super().__init__(logic, "4. Correct")
        tools = logic.correcting
        self._inputs = inputs
        self._inspect = inspect
        self._edited_case = ""  # the batch of the case that is being edited, if it is one
        self.editor = Editor()
        self.brush = StrokeWatch(logic, self.editor, self.guarded, self._show_change)
        self.change = text_label()
        visit = "Jump to where the labels are least sure (key U)."
        self.uncertain = self.button("Next uncertain region", self._next, visit)
        self.edit = self.button("Edit", self._edit, "Paint and erase here, with the Segment Editor's tools (key E).")
        refine = "Carry your corrections from the slices that you painted to the others. Nothing painted changes."
        self.refine = self.button("Refine", lambda: self.when_set_up(self._refine, starter=False), refine)
        self.target = choice([])
        self.inner_only = qt.QCheckBox("Move only inner borders")
        self.inner_only.setToolTip("The brush and Refine then leave the outline of the whole as it is.")
        onwards = "Go to the next of three slices along the chosen segment (key J). Refine fills the rest."
        self.next_slice = self.button("Next slice", self._next_slice, onwards)
        right = "Tell Refine to leave the coronal slice on show as it is, and to learn from it (key K)."
        self.confirm = self.button("This slice is right", self._confirm, right)
        back = "Show the labels as the program made them. Your corrections are put aside."
        self.automatic = self.button("Back to automatic", tools.back_to_automatic, back)
        self.restore = self.button("Restore my corrections", tools.restore_corrections, "Bring back those put aside.")
        self.target.currentIndexChanged.connect(lambda index: self.attempt(self._open_labels))
        self.inner_only.toggled.connect(lambda checked: self._set_mask())

        self._while_editing = [row(self.target, self.inner_only), row(self.next_slice, self.confirm)]
        self._versions = row(self.automatic, self.restore)
        for widget in (row(self.uncertain, self.edit, self.refine), *self._while_editing, self._versions):
            self.form.addRow(widget)
        self.add_below(self.change)
        self.outer.addWidget(self.editor.holder)
        self.editor.disarm_saved_brush()

    def refresh(self) -> None:
        """The editor never stays on labels that are not on show. In a batch, it goes on to the next case."""
        super().refresh()
        run = self.logic.run
        edited = self.editor.segmentation
        labels = run and run.segmentation
        if edited is not None and not (
            edited is labels or edited is (run and run.neighbours) or self._is_lesion(edited)
        ):
            effect, segment = self.editor.effect, self.editor.segment
            self.editor.close()
            if labels is not None and self._edited_case and self._edited_case == self._batch:
                self._open_labels(effect=effect, segment=segment)
        is_editing = self.editor.segmentation is not None
        idle = not self.logic.jobs.busy
        self.edit.setText("Stop editing" if is_editing else "Edit")
        self.edit.setEnabled(labels is not None or is_editing)
        self.uncertain.setEnabled(labels is not None)
        self.refine.setEnabled(labels is not None and idle)
        set_items(self.target, TARGETS if run and run.neighbours else TARGETS[:1])
        for widget in self._while_editing:
            widget.setVisible(is_editing and not self._is_lesion(self.editor.segmentation))
        on_subfields = is_editing and self.editor.segmentation is labels
        if not on_subfields:
            show_text(self.change, "")
        for widget in (self.inner_only, self.next_slice, self.confirm):
            widget.setEnabled(on_subfields)
        has_put_aside = run is not None and run.node(relabelling.PUT_ASIDE) is not None
        self._versions.setVisible(
            labels is not None and (on_subfields or has_put_aside or bool(run and run["steering"]))
        )
        self.automatic.setEnabled(idle)
        self.restore.setEnabled(idle and has_put_aside)
        self.brush.refresh()

    def paint_lesion(self) -> None:
        scan = self._inputs.scan.currentNode()
        lesion = self.logic.lesion(scan)
        views.show_volumes(scan, None, None)
        lesion.SetDisplayVisibility(True)
        views.turn_to_scan(scan)
        self._edited_case = ""
        self.editor.open(lesion, scan)
        self._set_mask()
        self.refresh()
        self.say("Paint the lesion, and then press Segment.", BLUE)

    def stop_editing(self) -> None:
        was_lesion = self._is_lesion(self.editor.segmentation)
        self.editor.close()
        if was_lesion:
            self._inspect.show(centre=False)
        self.refresh()

    def stop(self) -> None:
        self.brush.stop()
        self.editor.stop()

    @property
    def _batch(self) -> str:
        run = self.logic.run
        return ((run and run["cohort"]) or {}).get("folder", "")

    def _is_lesion(self, node: Any) -> bool:
        scan = self._inputs.scan.currentNode()
        painting = scan is not None and node is not None and not self.logic.jobs.busy
        return painting and node is scan.GetNodeReference(scan_nodes.LESION_ROLE)

    def _edit(self) -> None:
        if self.editor.segmentation is not None:
            self.stop_editing()
        elif (run := self.logic.run) is not None:
            if not self._inspect.across.checked:
                views.turn_to_scan(run.scan)
            self._open_labels()
            self.brush.turn_to(views.plane_of(run)[0])
            self.scroller.show(self.box, at_top=True)

    def _open_labels(self, **kept: str) -> None:
        run = self.logic.current_run()
        node = run.node(self.target.currentData or SUBFIELDS) or run.segmentation
        self._edited_case = self._batch
        self._inspect.show_for_editing(neighbours=node is run.neighbours)
        self.editor.open(node, run.scan, **kept)
        self._set_mask()
        self.refresh()

    def _show_change(self, label: Label, before: float, now: float) -> None:
        """Say what an edit did, since the table of volumes may have scrolled out of sight."""
        text = f"Last edit: {label.name} {label.side} went from {before:.0f} to {now:.0f} mm³."
        show_text(self.change, text, colour=AMBER if abs(now - before) > LARGE_CHANGE * before else "")

    def _set_mask(self) -> None:
        run = self.logic.run
        on_subfields = run is not None and self.editor.segmentation is run.segmentation
        self.brush.keeps_outline = self.inner_only.checked and on_subfields
        self.editor.keep_inside(self.brush.keeps_outline)

    def _next(self) -> None:
        self._inspect.series.setChecked(False)
        self._inspect.fade.setValue(self._inspect.fade.value or FADE_ON_VISIT)
        self.logic.next_uncertain_region()
        assert self.logic.place is not None
        self._inspect.choose(RESULT, self.logic.place.side, centre=False)
        self.brush.turn_to(self.logic.place.point)
        self.say(self.logic.place.words)

    def _next_slice(self) -> None:
        label = self.brush.label
        if label is None:
            raise InputError("Choose one of the subfields' segments first.")
        self._inspect.series.setChecked(False)
        number, count = self.logic.correcting.next_slice(label)
        self.say(f"Slice {number} of {count} along {label.name} {label.side}.")

    def _confirm(self) -> None:
        in_series = self._inspect.series.checked
        side = self.logic.correcting.confirm_slice(self.brush.view if in_series else views.CROSS_SECTION_VIEW)
        self.say(f"Refine will leave the {side} labels of this slice as they are.")

    def _refine(self) -> None:
        def done(changed: int) -> None:
            if changed:
                self.afterwards(lambda: self._offer(changed))()

        self.logic.refine(inner_only=self.inner_only.checked, then=done)

    def _offer(self, changed: int) -> None:
        """Offer to keep or undo a Refine.

        What has changed is marked in the views until the user has decided.
        """
        run = self.logic.current_run()
        self._inspect.choose(RESULT, centre=False)
        views.set_layers(run.scan, run.node("uncertainty"), run.node(relabelling.CHANGED))

        def keep() -> None:
            run.discard(relabelling.CHANGED)

        question = f"Refined: {changed} voxels have changed, and none of yours. They are marked in white."
        self.ask(question, "Keep", keep, otherwise=("Undo it", self.logic.correcting.undo_refine))
