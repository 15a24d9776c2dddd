"""The brush takes its side from where it is. The two sides share their colours, so nobody would notice otherwise."""

from collections.abc import Callable
from typing import Any

import numpy as np
import qt
import slicer
from slicer.util import VTKObservationMixin

from ...core.images.label_table import Label
from ...formats.terminology import segment_id
from ..logic.logic import Logic
from ..scene import relabelling, viewpoints
from ..scene.neighbour_nodes import neighbours_legend
from .editor import Editor


class BrushSide:
    """`guarded` runs an action and shows its error."""

    def __init__(self, logic: Logic, editor: Editor, guarded: Callable[[Callable[[], object]], None]) -> None:
        self.view = viewpoints.CROSS_SECTION_VIEW  # that the pointer was in last
        self._logic = logic
        self._editor = editor
        self._edits = logic.edits
        self._watch = VTKObservationMixin()
        self._after_stroke = qt.QTimer()  # the editor is still at work when it tells of a stroke
        self._after_stroke.setSingleShot(True)
        self._after_stroke.timeout.connect(lambda: guarded(self._mend))

    @property
    def label(self) -> Label | None:
        """Of the segment that is chosen."""
        return next((label for label in self._legend if segment_id(label) == self._editor.segment), None)

    def refresh(self) -> None:
        crosshair = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode")
        if crosshair is not None and not self._watch.hasObserver(
            crosshair, crosshair.CursorPositionModifiedEvent, self._on_pointer
        ):
            self._watch.addObserver(crosshair, crosshair.CursorPositionModifiedEvent, self._on_pointer)
        if self._edits != self._logic.edits:
            self._edits = self._logic.edits
            self._after_stroke.start(0)

    def turn_to(self, point: np.ndarray) -> None:
        """Choose the same structure on the side where `point` lies, which is in the engine's frame."""
        run = self._logic.run
        label = self.label
        if run is None or label is None or not label.side:
            return
        centres = {side: view["centre"] for side, view in list(run["steps"].values())[-1].items()}
        if min(centres, key=lambda side: float(np.linalg.norm(point - centres[side]))) != label.side:
            self._editor.choose(segment_id(relabelling.twin_of(label, self._legend)))

    def stop(self) -> None:
        self._after_stroke.stop()
        self._watch.removeObservers()

    @property
    def _legend(self) -> list[Label]:
        run = self._logic.run
        edited = self._editor.segmentation
        if run is None or edited is None:
            return []
        return run.legend if edited is run.segmentation else neighbours_legend(run) if edited is run.neighbours else []

    def _on_pointer(self, crosshair: Any, event: Any) -> None:
        world = [0.0, 0.0, 0.0]
        run = self._logic.run
        view = crosshair.GetCursorPositionXYZ([0.0, 0.0, 0.0])
        if view is not None and view.GetLayoutName() in (viewpoints.CROSS_SECTION_VIEW, *viewpoints.SERIES_VIEWS):
            self.view = view.GetLayoutName()
        if run is not None and self._legend and crosshair.GetCursorPositionRAS(world):
            self.turn_to(run.in_engine(world))

    def _mend(self) -> None:
        """For a stroke that the pointer gave no warning of, as on a touch screen."""
        run = self._logic.run
        if run is not None and self._legend and not self._logic.jobs.busy:
            relabelling.move_to_own_side(run, self._editor.segmentation)
