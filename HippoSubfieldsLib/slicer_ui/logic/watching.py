"""Noticing what the user does in other modules: moving a scan, or deleting a result."""

from collections.abc import Callable
from typing import Any

import qt
import slicer
import vtk
from slicer.util import VTKObservationMixin

from ..scene import placement, views
from ..scene.run import Run, follow_scan

LAYERS = "vtkMRMLSliceCompositeNode"


class SceneWatch(VTKObservationMixin):
    def __init__(self, on_change: Callable[[], None]) -> None:
        VTKObservationMixin.__init__(self)
        self._on_change = on_change
        self._removed = False
        self._later = qt.QTimer()  # Slicer changes a volume or deletes a folder in several steps
        self._later.setSingleShot(True)
        self._later.timeout.connect(self.catch_up)
        self.addObserver(slicer.mrmlScene, slicer.mrmlScene.NodeRemovedEvent, self._on_removed)

    def watch_scans(self) -> None:
        for method in (self._on_transformed, self._on_modified):
            self.removeObservers(method)
        for scan in _scans():
            self.addObserver(scan, scan.TransformModifiedEvent, self._on_transformed)
            for event in (vtk.vtkCommand.ModifiedEvent, scan.ImageDataModifiedEvent):
                self.addObserver(scan, event, self._on_modified)

    def catch_up(self) -> None:
        if slicer.mrmlScene.IsBatchProcessing():
            self._later.start(100)
            return
        changed = self._removed
        self._removed = False
        for run in Run.all(deleted=True):
            if not run.exists:
                run.remove()
        if any([*map(follow_scan, _scans()), changed]):
            self._on_change()

    def stop(self) -> None:
        self._later.stop()
        self.removeObservers()

    def _on_transformed(self, scan: Any, event: Any) -> None:
        if not slicer.mrmlScene.IsBatchProcessing() and follow_scan(scan):
            self._on_change()

    def _on_modified(self, scan: Any, event: Any) -> None:
        self._later.start(0)

    def _on_removed(self, scene: Any, event: Any) -> None:
        self._removed = True
        self._later.start(0)


def _scans() -> list[Any]:
    return list(filter(placement.is_remembered, slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode")))


class ViewWatch(VTKObservationMixin):
    def __init__(self, on_change: Callable[[], None]) -> None:
        VTKObservationMixin.__init__(self)
        self._on_change = on_change
        self._shown = views.backgrounds()
        self.addObserver(slicer.mrmlScene, slicer.mrmlScene.NodeAddedEvent, self._on_added)
        self._watch_views()

    def stop(self) -> None:
        self.removeObservers()

    def _watch_views(self) -> None:
        for layers in slicer.util.getNodesByClass(LAYERS):
            if not self.hasObserver(layers, vtk.vtkCommand.ModifiedEvent, self._on_modified):
                self.addObserver(layers, vtk.vtkCommand.ModifiedEvent, self._on_modified)

    @vtk.calldata_type(vtk.VTK_OBJECT)
    def _on_added(self, scene: Any, event: Any, node: Any) -> None:
        if node.IsA(LAYERS):
            self._watch_views()

    def _on_modified(self, layers: Any, event: Any) -> None:
        shown = views.backgrounds()
        if shown != self._shown:
            self._shown = shown
            if not slicer.mrmlScene.IsBatchProcessing():
                self._on_change()
