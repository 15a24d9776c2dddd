"""Slicer's Segment Editor, inside the panel."""

from typing import Any

import qt
import slicer

from ..scene import desktop
from ..scene.nodes import MODULE

EFFECTS = ["Paint", "Erase", "Draw", "Smoothing", "Islands"]
NODE_CLASS = "vtkMRMLSegmentEditorNode"


class Editor:
    """The widget is made on first use, as it is slow to build."""

    def __init__(self) -> None:
        self.holder = qt.QWidget()
        self.widget: Any = None
        self.segmentation: Any = None  # that is being edited
        self._layout = qt.QVBoxLayout(self.holder)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self.holder.setVisible(False)

    def open(self, segmentation: Any, scan: Any) -> None:
        first = self.widget is None
        if first:
            self.widget = desktop.segment_editor(EFFECTS)
            self._layout.addWidget(self.widget)
        self.widget.setMRMLSegmentEditorNode(_editor_node())  # before the scene, and anew after it was closed
        if first:
            self.widget.setMRMLScene(slicer.mrmlScene)
        self.widget.setSegmentationNode(segmentation)
        self.widget.setSourceVolumeNode(scan)
        self.widget.installKeyboardShortcuts()
        self.widget.setActiveEffectByName(EFFECTS[0])
        self.segmentation = segmentation
        self.holder.setVisible(True)

    def close(self) -> None:
        """No later click in a view paints."""
        if self.segmentation is not None:
            self.segmentation = None
            self.widget.setActiveEffect(None)
            self.widget.uninstallKeyboardShortcuts()
            self.widget.removeViewObservations()
            self.holder.setVisible(False)

    def save_for_undo(self) -> None:
        if self.segmentation is not None:
            self.widget.saveStateForUndo()


def _editor_node() -> Any:
    node = slicer.mrmlScene.GetSingletonNode(MODULE, NODE_CLASS)
    if node is None:
        node = getattr(slicer, NODE_CLASS)()
        node.SetSingletonTag(MODULE)
        node = slicer.mrmlScene.AddNode(node)
    return node
