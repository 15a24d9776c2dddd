"""What the module does, for the panel and for scripts. docs/slicer.md shows its use from the Python console."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import slicer

from ...core.errors import InputError
from ...core.events import Finding, Step
from ...core.images.image import LabelMap
from ...core.options import Options, PathLike, Settings, absolute
from ...core.sides import Side
from ...results.result import SURROUNDINGS_MM
from ...studies.atlases.starter.sources import DEMO_SCAN, starter_folder
from ..scene import desktop, figure_nodes, relabelling, result_nodes, scan_nodes, step_nodes, views
from ..scene.conversion import checksum_of, oddities, result_in, store_result, to_export
from ..scene.run import SIGNAL_ROLES, Run, check_volumes
from ..scene.segments import segment_volumes
from ..worker.jobs import Advance, Export, Loaded, OpenRun, Place, Refine, StepDone
from ..worker.messages import Job
from . import dependencies
from .job_queue import Handler
from .measure_tools import MeasureTools
from .tools import AtlasTools, CorrectTools, ScanTools, SetupTools
from .workbench import Workbench
from .worklist import Worklist


class Logic(Workbench):
    """Methods that compute return at once; `wait` blocks until they are done. Call `cleanup` when finished."""

    def __init__(self) -> None:
        super().__init__()
        self.scans = ScanTools(self)
        self.atlases = AtlasTools(self)
        self.review = Worklist(self)
        self.setup = SetupTools(self)
        self.measuring = MeasureTools(self)
        self.correcting = CorrectTools(self)
        self.place: views.Place | None = None  # that `next_uncertain_region` went to last

    def segment(
        self,
        volume: Any,
        *,
        second: Any = None,
        for_signal: Sequence[Any] = (),
        atlas: PathLike | None = None,
        split_ca: bool = False,
        protocol: str | None = None,
        options: Options | None = None,
        from_landmarks: bool = False,
        until: str = Step.CONTOURS,
    ) -> Run:
        """Start a new run, which leaves earlier ones as they are. `until` is a step, or "next" for just one."""
        self._check_ready()
        check_volumes(volume, second)
        landmarks = scan_nodes.read_landmarks(volume) if from_landmarks else None
        run = Run.create(volume, second, Settings.of(atlas, split_ca, protocol, options), for_signal)
        run.update(landmarks=landmarks)
        scan_nodes.keep_lesion(run)
        self.select(run)
        self.resume(until=until)
        return run

    def lesion(self, volume: Any) -> Any:
        """The segmentation in which to paint what later runs on `volume` are to exclude."""
        check_volumes(volume)
        node = scan_nodes.lesion_node(volume)
        self.select(self.run)  # to watch this scan too
        return node

    def resume(self, *, until: str = Step.CONTOURS) -> None:
        """Go on with the current run from its last finished step."""
        run = self.current_run()
        self._advance(run, run["steering"], run.steps, until)

    def run_again(self) -> None:
        """Repeat from the VOI on, for each side whose box was changed or that has a point."""
        run = self.current_run()
        changed = step_nodes.read_steering(run)
        if not changed:
            raise InputError("Nothing has changed. Move or resize a VOI box, or place a point in the hippocampus.")
        earlier = [step for step in run.steps if step.position < Step.VOI.position]
        self._advance(run, run["steering"] | changed, earlier, Step.CONTOURS)

    def show_boxes(self, then: Callable[[], object] = lambda: None) -> None:
        """Work out the steps as far as the VOI, for a result that was made elsewhere and so has none."""
        run = self.current_run()
        self._advance(run, run["steering"], run.steps, Step.VOI, then)

    def refine(self, *, inner_only: bool = False, then: Callable[[int], object] = lambda changed: None) -> None:
        """Carry the user's corrections from the slices that they have painted to the others.

        With `inner_only`, the outline of the whole stays as it is. `then` gets the number of voxels that changed.
        """
        run = self.current_run()
        if run.segmentation is not None and not run.finished:
            raise InputError("This run was stopped half way. Let it finish before refining.")
        result = result_in(run)
        if result.automatic is None:
            raise InputError(f"{result_nodes.NO_BASELINE} Refining could undo them. Edit by hand, or segment again.")
        window = result.window_around_labels(SURROUNDINGS_MM)

        def finish(labels: LabelMap) -> None:
            changed = relabelling.store_refined(run, labels, result.labels.grid, window, inner_only=inner_only)
            self.jobs.status.text = f"Refined: {changed} voxels have changed, and none of yours."
            then(changed)

        self.start_job(Refine(replace(result.cropped(window), second=None, for_signal=())), finish)

    def next_uncertain_region(self) -> np.ndarray:
        """Centre the views on the next place that was flagged or is unsure, worst first, and return it in RAS."""
        run = self.current_run()
        if not run["uncertain_places"]:
            raise InputError("This result has no uncertain region to show.")
        self.place = views.uncertain_place(run, self._next_place)
        place = run.in_world(self.place.point)
        self._next_place += 1
        views.jump_to(place, run.scan)
        return place

    def accept(self) -> list[str]:
        """Note that the user has checked the labels, until they change. Returns what is odd in them."""
        run = self._finished_run()
        run.set_review(run.record.review.decided("accepted", self.review.reader).of_labels(checksum_of(run)))
        self.announce()
        return self.correcting.remarks()

    def delete(self) -> None:
        """Take the current run out of the scene, with its corrections."""
        self.jobs.check_idle()
        run = self.current_run()
        scan = run.scan
        self.select(None)
        run.remove()
        self.select_newest_of(scan)

    def export(
        self,
        folder: PathLike,
        *,
        overwrite: bool = False,
        template_space: bool = False,
        dicom_pictures: bool = False,
        unfold: bool = False,
    ) -> list[str]:
        """Write a result folder, wait for that, and return what the user should be told about it."""
        remarks: list[str] = []
        extras = {"template_space": template_space, "dicom_pictures": dicom_pictures, "unfold": unfold}
        self.start_export(folder, overwrite=overwrite, then=remarks.extend, **extras)
        self.wait()
        return remarks

    def start_export(
        self,
        folder: PathLike,
        *,
        overwrite: bool,
        template_space: bool,
        then: Callable[[list[str]], object],
        dicom_pictures: bool = False,
        unfold: bool = False,
    ) -> None:
        self._check_ready()
        run = self._finished_run()
        what = to_export(run)
        steps, surfaces = step_nodes.step_labels(run), figure_nodes.triangles_of(run)
        job = Export(what, steps, surfaces, absolute(folder), overwrite, template_space, dicom_pictures, unfold)
        self.start_job(job, lambda remarks: then([*oddities(what.result), *remarks]))

    def store_in_dicom_database(
        self, *, pictures: bool = False, then: Callable[[int], object] = lambda count: None
    ) -> None:
        """Put the result's DICOM files into Slicer's DICOM database. `then` gets their number."""
        if not desktop.has_dicom_database():
            raise InputError("Slicer has no DICOM database yet. Open the DICOM module, and create one.")
        scratch = TemporaryDirectory(prefix="HippoSubfields-")  # it goes with this job, however that ends

        def add(remarks: list[str]) -> None:
            with scratch:
                files = sorted(Path(scratch.name).rglob("*.dcm"))
                if not files:
                    raise InputError(
                        "Only a scan that lies as it came from DICOM can go back into its study. Use Export."
                    )
                desktop.add_to_dicom_database(files)
            then(len(files))

        self.start_export(scratch.name, overwrite=False, template_space=False, dicom_pictures=pictures, then=add)

    def install_packages(self, *, training: bool = False, wheels: PathLike | None = None) -> None:
        """Install the worker's packages unless they are there, and wait for that."""
        if not dependencies.is_installed(training=training):
            self.setup.install(training=training, wheels=wheels)
            self.wait()

    def _finished_run(self) -> Run:
        run = self.current_run()
        if run.segmentation is None:
            raise InputError("There is no result yet. Press Segment first.")
        return run

    def _advance(
        self,
        run: Run,
        steering: dict[Side, Place],
        shown: list[Step],
        until: str,
        then: Callable[[], object] = lambda: None,
    ) -> None:
        def store(done: StepDone | None) -> None:
            if done is None:
                then()
                return
            if done.step == Step.VOI and steering != run["steering"]:  # the worker has accepted it
                steered = {
                    *(run["steered"] or ()),
                    *(side for side in steering if steering[side] != run["steering"].get(side)),
                }
                step_nodes.clear_points(run)
                run.update(
                    steering=steering, steered=sorted(steered), steps={step: run["steps"][step] for step in shown}
                )
            step_nodes.store_step(run, done)
            if done.shown:
                store_result(run, done.shown, steered=run["steered"] or [])
                run.update(steered=[])
                self.select(run)

        self._start(run, Advance(steering, shown, until), store)

    def _start(self, run: Run, job: Advance, handler: Handler[StepDone | None]) -> None:
        """A worker that lacks the run, as after Cancel or in a reopened scene, first works its way back to it."""
        self._check_ready()
        jobs: list[tuple[Job, Handler]] = [(job, handler)]
        if self._in_worker != (key := (run["id"], run.scan.GetImageData().GetMTime())):
            jobs.insert(0, (_opening(run), lambda found: run.update(findings=found)))
            self._in_worker = key
        self.jobs.start(*jobs)


def _opening(run: Run) -> OpenRun:
    """Make the job that opens a run, and note where its scans lie now."""
    loaded = {}
    for role in ("scan", "second", *SIGNAL_ROLES):
        if image := run.image(role):
            loaded[role] = Loaded(image, scan_nodes.source_of(run.node(role)))
            run.update(**{f"{role}_affine": image.grid.affine.tolist()})
    return OpenRun(
        loaded["scan"],
        loaded.get("second"),
        [loaded[role] for role in SIGNAL_ROLES if role in loaded],
        scan_nodes.kept_lesion(run),
        run.settings,
        run["landmarks"],
        findings=run["findings"] and [Finding(*finding) for finding in run["findings"]],
        notes=scan_nodes.notes_of(run.scan),
    )


def run_self_test(logic: Logic) -> None:
    """Segment the demo brain, for Slicer's "Reload and Test".

    It installs and downloads what a first run would, without asking.
    """
    logic.install_packages()
    logic.atlases.fetch_starter()
    logic.wait()
    volume = slicer.modules.volumes.logic().AddArchetypeVolume(str(starter_folder() / DEMO_SCAN), "Demo brain", 0)
    run = logic.segment(volume)
    logic.wait()
    volumes = segment_volumes(run.segmentation)
    assert len(volumes) == 10, f"Expected five structures a side, got {list(volumes)}"
    assert all(100 < size < 4000 for size in volumes.values()), f"Implausible volumes: {volumes}"
    assert run.record.quality.verdict == "pass", run.record.quality
    left, right = (run.segmentation.GetSegmentCenterRAS(segment_id)[0] for segment_id in ("Label_1", "Label_101"))
    assert left < 0 < right, f"The sides are swapped: left at {left} mm, right at {right} mm"
