"""What the module does, for the panel and for scripts. docs/slicer.md shows its use from the Python console."""

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import slicer
from slicer.util import VTKObservationMixin

from ..errors import InputError
from ..events import Step
from ..images.image import Image, LabelMap
from ..options import Options
from ..worker.messages import Message
from . import analysis_nodes, dependencies, landmark_nodes, nodes, result_nodes, sources, step_nodes, views
from .export import export_run
from .job_queue import Handler, JobQueue
from .review import Review
from .run import Run, check_volumes
from .segments import load_terminology

PathLike = str | os.PathLike[str]
EDIT_EVENTS = ("SourceRepresentationModified", "SegmentAdded", "SegmentRemoved", "SegmentModified")


class Logic(VTKObservationMixin):
    """Methods that compute return at once; `wait` blocks until they are done. Call `cleanup` when finished."""

    def __init__(self) -> None:
        VTKObservationMixin.__init__(self)
        self.listeners: list[Callable[[], None]] = []
        self.jobs = JobQueue(self._changed, self._abandon)
        self._run: Run | None = None
        self._in_worker: tuple[str, int] | None = None  # the run and the version of its scan that the worker holds
        self._next_place = 0
        self.review = Review(self)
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

    def open_scan(self, path: PathLike, then: Callable[[Any], None] = lambda volume: None) -> None:
        """Load a volume file or DICOM folder as the command line does. `then` gets the new node."""
        source = os.path.abspath(path)

        def store(reply: Message) -> None:
            volume = sources.add_scan(reply["scan"], Path(source).name.split(".")[0] or "scan", source)
            views.show_volumes(volume, None, None)
            then(volume)

        self.start_job({"job": "read", "path": source}, store)

    def segment(
        self,
        volume: Any,
        *,
        second: Any = None,
        atlas: PathLike | None = None,
        split_ca: bool = False,
        options: Options | None = None,
        from_landmarks: bool = False,
        until: str = Step.CONTOURS,
    ) -> Run:
        """Start a new run, which leaves earlier ones as they are. `until` is a step, or "next" for just one."""
        self._check_ready()
        check_volumes(volume, second)
        landmarks = landmark_nodes.read_landmarks(volume) if from_landmarks else None
        run = Run.create(volume, second, _settings(atlas, split_ca, options))
        run.update(landmarks=landmarks)
        self.select(run)
        self.resume(until=until)
        return run

    def find_landmarks(self, volume: Any, *, atlas: PathLike | None = None) -> None:
        """Show the scan's Talairach landmarks, to be dragged; they are found first if it has none."""
        request = {"job": "landmarks", "scan": _image(volume), "atlas": _absolute(atlas)}

        def show(reply: Message) -> None:
            if reply:
                landmark_nodes.store_landmarks(volume, reply["points"])
            points = landmark_nodes.landmark_node(volume)
            points.SetDisplayVisibility(True)
            views.show_volumes(volume, None, None)
            if points.GetNumberOfControlPoints():
                views.jump_to(np.array(points.GetNthControlPointPositionWorld(0)))

        if landmark_nodes.landmark_node(volume) is None:
            self.start_job(request, show)
        else:
            show({})

    def classify_tissues(self, volume: Any, *, method: str = "hmrf", atlas: PathLike | None = None) -> None:
        request = {"job": "tissues", "scan": _image(volume), "atlas": _absolute(atlas), "method": method}
        self.start_job(request, lambda reply: analysis_nodes.store_tissues(volume, reply["labels"], method))

    def follow_up(
        self,
        volumes: Sequence[Any],
        *,
        atlas: PathLike | None = None,
        split_ca: bool = False,
        options: Options | None = None,
    ) -> None:
        """Each scan gets a run with its labels, and the scene a table of the change from the first."""
        settings, volumes = _settings(atlas, split_ca, options), list(volumes)
        scans = {"scans": [_image(each) for each in volumes], "sources": [sources.source_of(each) for each in volumes]}

        def store(reply: Message) -> None:
            for volume, result in zip(volumes, reply["results"], strict=True):
                result_nodes.adopt_result(run := Run.create(volume, None, settings), result)
            analysis_nodes.store_changes(volumes, reply["changes"], reply["quality"])
            self.select(run)

        self.start_job({"job": "follow_up", **scans, **settings}, store)

    def resume(self, *, until: str = Step.CONTOURS) -> None:
        """Go on with the current run from its last finished step."""
        run = self._current()
        self._advance(run, run["steering"], run.steps, until)

    def run_again(self) -> None:
        """Repeat from the VOI on, for each side whose box was changed or that has a point."""
        run = self._current()
        if not (changed := step_nodes.read_steering(run)):
            raise InputError("Nothing has changed. Move or resize a VOI box, or place a point in the hippocampus.")
        earlier = [step for step in run.steps if step.position < Step.VOI.position]
        self._advance(run, run["steering"] | changed, earlier, Step.CONTOURS)

    def refine(self) -> None:
        """Evolve the contours from the corrected labels, keeping every voxel that the user has changed."""
        run = self._current()
        if run.segmentation is not None and Step.CONTOURS not in run.steps:
            raise InputError("This run was stopped half way. Let it finish before refining.")
        if run["record"] and run["record"]["corrected"]:
            raise InputError("These labels were corrected earlier, and refining could undo that. Edit them by hand.")
        corrected = result_nodes.read_corrected(run)
        request = {"labels": corrected.labels, "edited": LabelMap(corrected.edited, corrected.labels.grid)}

        def finish(reply: Message) -> None:
            result_nodes.store_refined(run, reply["labels"])

        self._start(run, {"job": "refine", "steering": run["steering"], **request}, finish)

    def next_uncertain_region(self) -> np.ndarray:
        """Centre the views on the next place where the fusion was unsure, worst first, and return it in RAS."""
        run = self._current()
        if not (places := run["uncertain_places"]):
            raise InputError("This result has no uncertain region to show.")
        place = nodes.to_world(run.scan, run.frame.in_scan([places[self._next_place % len(places)]]))[0]
        self._next_place += 1
        views.jump_to(place)
        return place

    def export(self, folder: PathLike, *, overwrite: bool = False) -> list[str]:
        """Returns what the user should be told about the files."""
        self._check_ready()
        return export_run(self._current(), Path(folder), overwrite=overwrite)

    def add_to_atlas(self, folder: PathLike, *, id: str, subject: str | None = None) -> None:
        """Store the current labels as a subject. A new folder starts as a copy of the run's own atlas."""
        run = self._current()
        case = {"id": id, "person": subject or id, "labels": result_nodes.read_corrected(run).labels, **run.images()}
        base = {name: run["settings"][name] for name in ("atlas", "split_ca")}
        self.start_job({"job": "add", "folder": _absolute(folder), **case, **base})

    def build_atlas(
        self, manifest: PathLike, labels: PathLike, folder: PathLike, *, mean_template: bool = False
    ) -> None:
        paths = {"manifest": _absolute(manifest), "labels": _absolute(labels), "folder": _absolute(folder)}
        self.start_job({"job": "build", **paths, "mean_template": mean_template})

    def import_atlas(
        self, source: PathLike, folder: PathLike, *, labels: PathLike | None = None, mean_template: bool = False
    ) -> None:
        paths = {"source": _absolute(source), "labels": _absolute(labels) or None, "folder": _absolute(folder)}
        self.start_job({"job": "bring_in", **paths, "mean_template": mean_template})

    def train_atlas(self, folder: PathLike, *, minutes: float = 10) -> None:
        self.start_job({"job": "train", "folder": _absolute(folder), "minutes": minutes})

    def show_template(self, folder: PathLike) -> None:
        """Load an atlas's mean template, probability maps and tissue model."""
        request = {"job": "population", "folder": _absolute(folder)}
        self.start_job(request, lambda reply: analysis_nodes.store_population(Path(request["folder"]).name, reply))

    def fetch_starter(self) -> None:
        self.start_job({"job": "fetch"})

    def start_job(self, request: Message, handler: Handler = lambda message: None) -> None:
        self._check_ready()
        self.jobs.start((request, handler))

    def install_packages(self, *, training: bool = False) -> None:
        dependencies.install_packages(training=training)

    def wait(self) -> None:
        self.jobs.wait()

    def cancel(self) -> None:
        self.jobs.cancel()

    def cleanup(self) -> None:
        self.listeners.clear()
        self.jobs.cancel()
        self.removeObservers()

    def _current(self) -> Run:
        if self.run is None:
            raise InputError("There is no result yet. Press Segment first.")
        return self.run

    def _check_ready(self) -> None:
        self.jobs.check_idle()
        if missing := dependencies.missing_packages():
            raise InputError(
                f"{', '.join(missing)} must be installed first. Press Segment, or call install_packages()."
            )

    def _advance(self, run: Run, steering: dict[str, Message], shown: list[Step], until: str) -> None:
        def store(message: Message) -> None:
            if "step" not in message:
                return
            if message["step"] == Step.VOI and steering != run["steering"]:  # the worker has accepted it
                steered = {
                    *(run["steered"] or ()),
                    *(side for side in steering if steering[side] != run["steering"].get(side)),
                }
                step_nodes.clear_points(run)
                run.update(
                    steering=steering, steered=sorted(steered), steps={step: run["steps"][step] for step in shown}
                )
            step_nodes.store_step(run, message)
            if "result" in message:
                result_nodes.store_result(run, message["result"], steered=run["steered"] or [])
                run.update(steered=[])
                self.select(run)

        self._start(run, {"job": "advance", "steering": steering, "shown": shown, "until": until}, store)

    def _start(self, run: Run, request: Message, handler: Handler) -> None:
        """A worker that lacks the run, as after Cancel or in a reopened scene, first works its way back to it."""
        self._check_ready()
        jobs = [(request, handler)]
        if self._in_worker != (key := (run["id"], run.scan.GetImageData().GetMTime())):
            files = [path for node in (run.scan, run.node("second")) if node and (path := sources.source_of(node))]
            known = {"landmarks": run["landmarks"], "findings": run["findings"], "sources": files}
            opening = {"job": "open", **run.images(), **run["settings"], **known}
            jobs.insert(0, (opening, lambda reply: run.update(findings=reply["findings"])))
            self._in_worker = key
        self.jobs.start(*jobs)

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


def _absolute(path: PathLike | None) -> str:
    return os.path.abspath(path) if path else ""


def _settings(atlas: PathLike | None, split_ca: bool, options: Options | None) -> Message:
    return {"atlas": _absolute(atlas), "split_ca": split_ca, "options": asdict(options or Options())}


def _image(volume: Any) -> Image:
    check_volumes(volume)
    return Image(slicer.util.arrayFromVolume(volume), nodes.Frame.of(volume).grid(volume))
