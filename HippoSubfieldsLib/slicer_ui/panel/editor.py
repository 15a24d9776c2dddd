"""Slicer's Segment Editor inside the panel, with a brush that takes its side from where it paints."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
import qt
import slicer
import vtk
from slicer.util import VTKObservationMixin

from ...core.images.image import LabelMap
from ...core.images.label_table import Label
from ...formats.terminology import segment_id
from ..logic.logic import Logic
from ..scene import desktop, relabelling, views
from ..scene.nodes import MODULE
from ..scene.result_nodes import neighbours_legend, read_corrected

EFFECTS = ["Paint", "Erase", "Draw", "Scissors", "Margin", "Smoothing", "Islands"]
BEFORE_THE_EDITOR = 2.0  # an observer's priority
NODE_CLASS = "vtkMRMLSegmentEditorNode"


class Editor:
    """The widget is made on first use, as it is slow to build."""

    def __init__(self) -> None:
        self.holder = qt.QWidget()
        self.widget: Any = None
        self.segmentation: Any = None  # that is being edited
        self._resting: str | None = None  # the effect to go on with, while the labels are out of sight
        self._watch = VTKObservationMixin()
        self._layout = qt.QVBoxLayout(self.holder)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self.holder.setVisible(False)

    @property
    def effect(self) -> str:
        """The name of the chosen effect, also while the brush rests."""
        return (_editor_node().GetActiveEffectName() or "") if self._resting is None else self._resting

    @property
    def segment(self) -> str:
        """The id of the one that is chosen."""
        return self.widget.currentSegmentID() if self.segmentation is not None else ""

    def open(self, segmentation: Any, scan: Any, *, effect: str = EFFECTS[0], segment: str = "") -> None:
        self.close()
        first = self.widget is None
        if first:
            self.widget = desktop.segment_editor(EFFECTS)
            self._layout.addWidget(self.widget)
            desktop.OWN_EDITORS.append(self.widget)
        self.widget.setMRMLSegmentEditorNode(_editor_node())  # before the scene, and anew after it was closed
        if first:
            self.widget.setMRMLScene(slicer.mrmlScene)
        self.widget.setSegmentationNode(segmentation)
        self.widget.setSourceVolumeNode(scan)
        self.segmentation = segmentation
        self.choose(segment)
        self._resting = effect
        self.holder.setVisible(True)
        self._watch.addObserver(segmentation, segmentation.DisplayModifiedEvent, self._on_display_changed)
        self._on_display_changed()

    def close(self) -> None:
        """Close the editor, so that no later click in a view paints."""
        self._watch.removeObservers()
        if self.segmentation is not None:
            self.segmentation = None
            self._put_down()
            self._resting = None
            self.widget.removeViewObservations()
            self.holder.setVisible(False)

    def choose(self, segment: str) -> None:
        if self.segmentation.GetSegmentation().GetSegment(segment) is not None and segment != self.segment:
            self.widget.setCurrentSegmentID(segment)

    def keep_inside(self, inside: bool) -> None:
        """Set whether the tools work only within what is labelled already."""
        kinds = slicer.vtkMRMLSegmentationNode
        _editor_node().SetMaskMode(kinds.EditAllowedInsideAllSegments if inside else kinds.EditAllowedEverywhere)

    def disarm_saved_brush(self) -> None:
        """A scene of an earlier release may name an effect, which the widget would take up, shown or not."""
        self.close()
        if slicer.mrmlScene.GetSingletonNode(MODULE, NODE_CLASS) is not None:
            _editor_node().SetActiveEffectName("")

    def stop(self) -> None:
        self.close()
        if self.widget in desktop.OWN_EDITORS:
            desktop.OWN_EDITORS.remove(self.widget)

    def _on_display_changed(self, *_: Any) -> None:
        in_sight = views.is_in_sight(self.segmentation)
        self.holder.setEnabled(in_sight)
        if in_sight and self._resting is not None:
            self.widget.installKeyboardShortcuts()
            if self._resting:
                self.widget.setActiveEffectByName(self._resting)
            self._resting = None
        elif not in_sight and self._resting is None:
            self._resting = self.effect
            self._put_down()

    def _put_down(self) -> None:
        self.widget.setActiveEffect(None)
        self.widget.uninstallKeyboardShortcuts()


def _editor_node() -> Any:
    node = slicer.mrmlScene.GetSingletonNode(MODULE, NODE_CLASS)
    if node is None:
        node = getattr(slicer, NODE_CLASS)()
        node.SetSingletonTag(MODULE)
        node = slicer.mrmlScene.AddNode(node)
    node.SetSaveWithScene(False)  # it names the active effect
    return node


class StrokeWatch:
    """The watch that keeps strokes on their own side of the head and, if asked, inside the outline.

    `guarded` runs an action and shows its error. `on_change` is given the subfield that an edit changed most, and its
    volumes before and after.
    """

    def __init__(
        self,
        logic: Logic,
        editor: Editor,
        guarded: Callable[[Callable[[], object]], None],
        on_change: Callable[[Label, float, float], None],
    ) -> None:
        self._on_change = on_change
        self.view = views.CROSS_SECTION_VIEW  # that the pointer was in last
        self.keeps_outline = False
        self._before: tuple[Any, np.ndarray] | None = None  # a segmentation, and its labels before the last stroke
        self._states: set[int] = set()  # the checksums of labels that Undo may bring back
        self._logic = logic
        self._editor = editor
        self._edits = (logic.edits, editor.segmentation)
        self._watch = VTKObservationMixin()
        self._after_stroke = qt.QTimer()  # the editor is still at work when it tells of a stroke
        self._after_stroke.setSingleShot(True)
        self._after_stroke.timeout.connect(lambda: guarded(self._mend))

    @property
    def label(self) -> Label | None:
        """The label of the segment that is chosen."""
        return next((label for label in self._legend if segment_id(label) == self._editor.segment), None)

    def refresh(self) -> None:
        crosshair = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode")
        press = vtk.vtkCommand.LeftButtonPressEvent
        watched: list[tuple[Any, int, Any]] = [(view, press, self._on_press) for view in desktop.slice_interactors()]
        if crosshair is not None:
            watched.append((crosshair, crosshair.CursorPositionModifiedEvent, self._on_pointer))
        for sender, event, method in watched:
            if not self._watch.hasObserver(sender, event, method):
                self._watch.addObserver(sender, event, method, priority=BEFORE_THE_EDITOR)
        if self._edits != (now := (self._logic.edits, self._editor.segmentation)):
            self._edits = now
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
        view = crosshair.GetCursorPositionXYZ([0.0, 0.0, 0.0])
        if view is not None and view.GetLayoutName() in (views.CROSS_SECTION_VIEW, *views.SERIES_VIEWS):
            self.view = view.GetLayoutName()

    def _on_press(self, interactor: Any, event: Any) -> None:
        world = [0.0, 0.0, 0.0]
        run = self._logic.run
        crosshair = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode")
        if run is not None and self._legend and self._editor.effect and crosshair.GetCursorPositionRAS(world):
            self.turn_to(run.in_engine(world))

    def _mend(self) -> None:
        """Give voxels on the other side to that side's segment, and put back what the outline has lost."""
        run = self._logic.run
        if run is None or not self._legend:
            return
        if not self._logic.jobs.busy:
            relabelling.move_to_own_side(run, self._editor.segmentation)
        if self._editor.segmentation is not run.segmentation:
            return
        now = read_corrected(run)
        labels = now.labels.array
        is_known = zlib.crc32(labels.data) in self._states or (
            now.baseline and np.array_equal(labels, now.baseline.computed)
        )
        if self._before and self._before[0] is run.segmentation:
            if self.keeps_outline and not is_known:
                relabelling.keep_outline(run, self._before[1], labels)
            self._tell_change(self._before[1], now.labels)
        self._states.add(zlib.crc32(labels.data))
        self._before = run.segmentation, labels

    def _tell_change(self, before: np.ndarray, now: LabelMap) -> None:
        if before.shape != now.array.shape or not (changed := before != now.array).any():
            return
        old, new = before[changed], now.array[changed]
        label = max(self._legend, key=lambda label: abs(np.sum(new == label.value) - np.sum(old == label.value)))
        sizes = (np.count_nonzero(labels == label.value) * now.grid.voxel_volume for labels in (before, now.array))
        self._on_change(label, *sizes)
