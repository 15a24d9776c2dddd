"""Noticing what the user does in other modules: moving a scan, or deleting a result."""

from collections.abc import Callable
from typing import Any

import qt
import slicer
import vtk
from slicer.util import VTKObservationMixin

from ..scene import placement
from ..scene.run import Run, follow_scan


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
