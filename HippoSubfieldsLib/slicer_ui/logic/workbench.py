"""What every part of the logic needs: the run on show, the queue of jobs, and a watch on the scene."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import qt
import slicer
import vtk
from slicer.util import VTKObservationMixin

from ...core.errors import InputError
from ...core.events import silent
from ..scene import desktop, nodes, views
from ..scene.change_table import follow_corrections
from ..scene.conversion import adopt_review
from ..scene.result_nodes import update_volume_table
from ..scene.run import Run, follow_scan
from ..scene.segments import load_terminology
from ..worker.messages import Job, Reply
from . import dependencies
from .job_queue import Handler, JobQueue

LAYERS = "vtkMRMLSliceCompositeNode"
EDIT_EVENTS = ("SourceRepresentationModified", "SegmentAdded", "SegmentRemoved", "SegmentModified")
LAST = -100.0  # an observer's priority; a node selector fills only after those of the default priority have run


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
    return list(filter(nodes.is_remembered, slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode")))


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


class Workbench(VTKObservationMixin):
    def __init__(self) -> None:
        VTKObservationMixin.__init__(self)
        self.listeners: list[Callable[[], None]] = []
        self.jobs = JobQueue(self.announce, self._abandon)
        self._run: Run | None = None
        self._in_worker: tuple[str, int] | None = None  # the run and the version of its scan that the worker holds
        self._next_place = 0
        self.edits = 0  # counts every change of the labels on show
        self.view_listeners: list[Callable[[Any], None]] = []  # they get the scan that all the views have turned to
        self._lattices: dict[str, list[float]] = {}  # of each segmentation that may have a history
        self._watch = SceneWatch(self._on_scene_changed)
        self._views = ViewWatch(self._on_views_changed)
        scene = slicer.mrmlScene
        self.addObserver(scene, scene.StartCloseEvent, self._on_scene_closing)
        self.addObserver(scene, scene.EndImportEvent, self._on_scene_loaded, priority=LAST)
        load_terminology()
        self._on_scene_loaded()

    @property
    def run(self) -> Run | None:
        """The run being worked on: the newest, unless another was selected."""
        return self._run if self._run and self._run.exists else None

    def select(self, run: Run | None) -> None:
        self._run = run
        self._next_place = 0
        self.edits = self.edits + 1
        self._watch.watch_scans()
        self._follow_edits()
        self._check_lattices()
        self.announce()

    def select_newest_of(self, scan: Any) -> None:
        if self.run is None or self.run.node("scan") is not scan:
            self.select(next(reversed(Run.of(scan)), None))

    def current_run(self) -> Run:
        if self.run is None:
            raise InputError("There is no result yet. Press Segment first.")
        self.run.follow_scan()
        return self.run

    def start_job(self, job: Job[Reply], then: Handler[Reply] = silent, *, warnings: Sequence[str] = ()) -> None:
        self._check_ready()
        self.jobs.start((job, then), warnings=warnings)

    def warm_up(self) -> None:
        """Start the worker ahead of the first job, if that needs no installing."""
        if not self.jobs.worker.alive and dependencies.can_run():
            with suppress(OSError):  # the first job reports it
                self.jobs.worker.warm_up()

    def stop_worker(self) -> None:
        self.jobs.stop_worker()
        self._in_worker = None

    def wait(self) -> None:
        self.jobs.wait()

    def cancel(self) -> None:
        self.jobs.cancel()

    def cleanup(self) -> None:
        self.listeners.clear()
        self.jobs.cancel()
        self.view_listeners.clear()
        self._watch.stop()
        self._views.stop()
        self.removeObservers()

    def _check_ready(self) -> None:
        self.jobs.check_idle()
        if not dependencies.can_run():
            raise InputError("The Python packages must be installed first. Press Segment, or call install_packages().")

    def _abandon(self) -> None:
        self._in_worker = None
        run = self.run
        if run is not None and not run.steps:
            scan = run.node("scan")
            run.remove()
            self.select_newest_of(scan)

    def _follow_edits(self) -> None:
        self.removeObservers(self._on_edited)
        for node in filter(None, (self.run.segmentation, self.run.neighbours)) if self.run else ():
            for event in (
                *(getattr(slicer.vtkSegmentation, name) for name in EDIT_EVENTS),
                node.TransformModifiedEvent,
            ):
                self.addObserver(node, event, self._on_edited)

    def _check_lattices(self) -> None:
        """Undo would put the labels back where they lay before a transform was hardened."""
        for node in (node for run in Run.all() for node in (run.segmentation, run.neighbours) if node is not None):
            lattice = desktop.lattice_of(node)
            before = self._lattices.get(node.GetID())
            self._lattices[node.GetID()] = lattice
            if before and lattice and before != lattice:
                desktop.forget(node)

    def _on_views_changed(self) -> None:
        for run in Run.all():
            views.keep_to_own_views(run)
        shown = list(views.backgrounds().values())
        if not shown or self.jobs.working or (self.run and any(views.is_own_volume(self.run, own) for own in shown)):
            return
        scan = shown[0]
        is_scan = scan.GetClassName() == "vtkMRMLScalarVolumeNode" and not scan.GetHideFromEditors()
        if is_scan and all(volume is scan for volume in shown):
            for listener in self.view_listeners:
                listener(scan)

    def _on_edited(self, caller: Any, event: Any) -> None:
        if self.run is not None and self.run.node("scan") is not None and self.run.segmentation is not None:
            self.edits += 1
            self._check_lattices()
            update_volume_table(self.run)
            follow_corrections(self.run)
            self.announce()

    def _on_scene_changed(self) -> None:
        if self._run is not None and self.run is None:
            if self.jobs.busy:
                self.jobs.cancel()
            self._run = None
        self._check_lattices()
        self.announce()

    def _on_scene_closing(self, caller: Any, event: Any) -> None:
        self._lattices.clear()
        self.select(None)
        self.jobs.cancel()

    def _on_scene_loaded(self, caller: Any = None, event: Any = None) -> None:
        for run in Run.all():
            run.adopt_nodes()
        self._watch.catch_up()
        for run in Run.all():
            with suppress(InputError):
                adopt_review(run)
        if not self.jobs.busy:
            self.select(next((run for run in reversed(Run.all()) if run.node("scan") is not None), None))

    def announce(self) -> None:
        for listener in self.listeners:
            listener()
