"""The stages of a segmentation, in order."""

import itertools
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict

from .atlas.model import Atlas, Subject
from .errors import InputError
from .events import Listener, Progress, Step, StepFinished
from .fusion.initialization import Initialization, PerSubject, ThroughTemplate
from .fusion.steering import Steering
from .fusion.voi import MARGIN_MM, Voi, working_spacing
from .images.grid import Grid
from .images.image import Image
from .images.sides import Side
from .options import PRESETS, Options
from .parallel import map_in_threads, single_threaded_blas
from .registration.elastix import RegistrationError
from .registration.preparation import PreparedScan
from .registration.second_scan import prepare_scans
from .results.evidence import gather_evidence
from .results.labelling import label_scan
from .results.quality import judge
from .results.record import describe_run
from .results.segmentation import Segmentation, StepResult
from .results.uncertainty import map_uncertainty
from .results.volumes import measure_volumes
from .side_pipeline import SidePipeline


class Pipeline:
    """One scan on its way through the steps. It can stop after any of them, be steered, and go on."""

    scans: tuple[PreparedScan, ...]

    def __init__(
        self,
        scan: Image,
        atlas: Atlas,
        options: Options,
        listener: Listener = lambda event: None,
        *,
        second: Image | None = None,
    ) -> None:
        self.scan, self.second, self.atlas, self.options, self.listener = scan, second, atlas, options, listener
        self.seconds: dict[Step, float] = {}  # of the steps that are done
        self.initializations: dict[Step, Initialization] = {}
        self.steering: dict[Side, Steering] = {}
        self.by_side: dict[Side, SidePipeline] = {}

    @property
    def steps(self) -> tuple[Step, ...]:
        return self.options.steps(network=self.atlas.network is not None)

    def run(self, until: Step = Step.CONTOURS) -> None:
        for step in self.steps:
            if step in self.seconds or step.position > until.position:
                continue
            with self._announced(step):
                if step == Step.MOMENTS:
                    self._prepare()
                elif step in (Step.GLOBAL_AFFINE, Step.GLOBAL_BSPLINE):
                    latest = next(reversed(self.initializations.values()))
                    self.initializations[step] = latest.refined(PRESETS[self.options.preset].parameters[step])
                elif step == Step.VOI:
                    missing = [side for side in self.sides if side not in self.by_side]
                    self.by_side |= dict(zip(missing, map_in_threads(self._cut_voi, missing), strict=True))
                else:
                    self._run_sides(step)

    def steer(self, side: Side, steering: Steering) -> None:
        """Forget this side from its VOI on; the next `run` starts there."""
        self.steering[side] = steering
        self.by_side.pop(side, None)
        self.seconds = {step: took for step, took in self.seconds.items() if step.position < Step.VOI.position}

    def result(self) -> Segmentation:
        self.run()
        sides, grid = [self.by_side[side] for side in self.sides], self.scan.grid
        labels = label_scan({each.side: each.probabilities[Step.CONTOURS] for each in sides}, self.atlas.table, grid)
        uncertainty = map_uncertainty([each.doubt() for each in sides], grid)
        legend = tuple(self.atlas.table.labels(self.sides))
        volumes = measure_volumes(labels, legend)
        evidence = {
            each.side: gather_evidence(
                each.compared, each.warped, each.probabilities[Step.CONTOURS], each.opinions, each.evolution, grid
            )
            for each in sides
        }
        contrasts = {contrast for subject in self.subjects for contrast in subject.contrasts}
        quality = judge(self.scans, evidence, atlas_contrasts=contrasts, sides_asked=len(self.options.sides))
        used = {each.side: each.latest for each in sides}
        record = describe_run(self.scans, self.atlas, self.options, used, evidence, self.seconds)
        record |= {"steered": list(self.steering), "corrected": False, "quality": asdict(quality)}
        return Segmentation(labels, uncertainty, legend, volumes, quality, record)

    def step_result(self, step: Step, side: Side) -> StepResult:
        if step in self.initializations:
            return self._start_side(self.initializations[step], side).result(step)
        return self.by_side[side].result(step)

    @property
    def prepared(self) -> PreparedScan:
        """The scan that locates the hippocampi."""
        return self.scans[0]

    @property
    def sides(self) -> tuple[Side, ...]:
        return (self.prepared.crop_side,) if self.prepared.crop_side else self.options.sides

    @property
    def subjects(self) -> tuple[Subject, ...]:
        return self.atlas.subjects_for({scan.contrast for scan in self.scans})

    @contextmanager
    def _announced(self, step: Step) -> Iterator[None]:
        self.listener(Progress(step, 0.0))
        started = time.perf_counter()
        try:
            with single_threaded_blas():
                yield
        except RegistrationError as error:
            remedy = "Check that it shows the hippocampus on the side asked for."
            raise InputError(f"the scan cannot be aligned with the atlas ({error}). {remedy}") from error
        self.seconds[step] = time.perf_counter() - started
        self.listener(StepFinished(step, self.seconds[step]))

    def _prepare(self) -> None:
        self.scans = prepare_scans(self.scan, self.second, self.atlas.template, sides=self.options.sides)
        preset = PRESETS[self.options.preset]
        self.initializations[Step.MOMENTS] = (
            PerSubject.start(self.prepared, self.subjects, self.sides)
            if preset.per_subject
            else ThroughTemplate(self.prepared, self.atlas.template, self.subjects, preset.subjects, self.prepared.pose)
        )

    def _cut_voi(self, side: Side) -> SidePipeline:
        initialization, steering = self.initializations[Step.GLOBAL_BSPLINE], self.steering.get(side)
        started = self._start_side(initialization, side, None if steering is None else steering.box(self._spacing))
        if steering is None or steering.agrees_with(started.latest[0].label_points()):
            return started
        template, count = self.atlas.template, PRESETS[self.options.preset].subjects
        found = ThroughTemplate(
            self.prepared, template, self.subjects, count, steering.locate(self.prepared, template, side)
        )
        return self._start_side(found, side, steering.box(self._spacing))

    def _start_side(self, initialization: Initialization, side: Side, box: Grid | None = None) -> SidePipeline:
        points = initialization.label_points(side)
        voi = Voi.cut(
            self.scans, box or Grid.around(points, spacing=self._spacing, margin=MARGIN_MM, axes=initialization.axes)
        )
        compared = voi.matching({contrast for subject in self.subjects for contrast in subject.contrasts})
        candidates = initialization.candidates(side, compared.primary)
        return SidePipeline(
            side,
            self.scans,
            initialization.axes,
            voi,
            box is not None,
            self.atlas,
            self.options,
            {Step.VOI: candidates},
        )

    @property
    def _spacing(self) -> float:
        return working_spacing(self.scans, min(subject.spacing for subject in self.subjects))

    def _run_sides(self, step: Step) -> None:
        total, done = sum(len(each.latest) for each in self.by_side.values()), itertools.count(1)

        def advance() -> None:
            self.listener(Progress(step, next(done) / total))

        list(map_in_threads(lambda each: each.run(step, advance), self.by_side.values()))
