"""The run that is being worked on and the queue of jobs: what every part of the logic needs."""

from collections.abc import Callable
from typing import Any

import slicer
from slicer.util import VTKObservationMixin

from ...base.errors import InputError
from ...worker.messages import Message
from ..scene import result_nodes
from ..scene.run import Run
from ..scene.segments import load_terminology
from . import dependencies
from .job_queue import Handler, JobQueue

EDIT_EVENTS = ("SourceRepresentationModified", "SegmentAdded", "SegmentRemoved", "SegmentModified")


class Workbench(VTKObservationMixin):
    def __init__(self) -> None:
        VTKObservationMixin.__init__(self)
        self.listeners: list[Callable[[], None]] = []
        self.jobs = JobQueue(self._changed, self._abandon)
        self._run: Run | None = None
        self._in_worker: tuple[str, int] | None = None  # the run and the version of its scan that the worker holds
        self._next_place = 0
        scene = slicer.mrmlScene
        self.addObserver(scene, scene.StartCloseEvent, self._on_scene_closing)
        self.addObserver(scene, scene.EndImportEvent, self._on_scene_loaded)
        load_terminology()
        self._on_scene_loaded()

    @property
    def run(self) -> Run | None:
        """The run being worked on: the newest, unless another was selected."""
        return self._run if self._run and self._run.state.GetScene() else None

    def select(self, run: Run | None) -> None:
        self._run, self._next_place = run, 0
        self._follow_edits()
        self._changed()

    def current_run(self) -> Run:
        if self.run is None:
            raise InputError("There is no result yet. Press Segment first.")
        return self.run

    def start_job(self, request: Message, handler: Handler = lambda message: None) -> None:
        self._check_ready()
        self.jobs.start((request, handler))

    def wait(self) -> None:
        self.jobs.wait()

    def cancel(self) -> None:
        self.jobs.cancel()

    def cleanup(self) -> None:
        self.listeners.clear()
        self.jobs.cancel()
        self.removeObservers()

    def _check_ready(self) -> None:
        self.jobs.check_idle()
        if missing := dependencies.missing_packages():
            raise InputError(
                f"{', '.join(missing)} must be installed first. Press Segment, or call install_packages()."
            )

    def _abandon(self) -> None:
        self._in_worker = None
        if self.run is not None and not self.run.steps:
            self.run.remove()
            self._on_scene_loaded()

    def _follow_edits(self) -> None:
        self.removeObservers(self._on_edited)
        if self.run is not None and self.run.segmentation is not None:
            for event in EDIT_EVENTS:
                self.addObserver(self.run.segmentation, getattr(slicer.vtkSegmentation, event), self._on_edited)

    def _on_edited(self, caller: Any, event: Any) -> None:
        if self.run is not None and self.run.node("scan") is not None:
            result_nodes.update_volume_table(self.run)
            self._changed()

    def _on_scene_closing(self, caller: Any, event: Any) -> None:
        self.select(None)
        self.jobs.cancel()

    def _on_scene_loaded(self, caller: Any = None, event: Any = None) -> None:
        if not self.jobs.busy:
            self.select(next(reversed(Run.all()), None))

    def _changed(self) -> None:
        for listener in self.listeners:
            listener()
