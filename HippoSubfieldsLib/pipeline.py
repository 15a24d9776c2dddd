"""The stages of a segmentation, in order."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .atlas.model import Atlas, Subject
from .contours.level_set import Evolution
from .contours.moments_prior import evolve_with_moments
from .errors import InputError
from .events import Listener, Progress, Step, StepFinished
from .fusion.candidates import Candidate, Warped, most_similar, refine_locally, similarities, warp
from .fusion.initialization import Initialization, PerSubject, ThroughTemplate
from .fusion.voting import majority_vote, weighted_vote
from .images.grid import Grid
from .images.image import Image, Probabilities
from .images.sides import Side
from .options import PRESETS, Options
from .parallel import map_in_threads
from .registration.elastix import RegistrationError
from .registration.preparation import PreparedScan, prepare
from .registration.refinement import Fixed
from .results.labelling import label_scan
from .results.quality import SideEvidence, coverage, judge
from .results.record import describe_run
from .results.segmentation import Segmentation, StepResult
from .results.volumes import measure_volumes

VOI_MARGIN_MM = 6
VOI_SPACING_LIMITS = (0.4, 1.0)


@dataclass
class SideState:
    """What the local steps have found on one side."""

    voi: Fixed
    candidates: dict[Step, list[Candidate]]
    probabilities: dict[Step, Probabilities] = field(default_factory=dict)
    best: Warped | None = None
    evolution: Evolution | None = None


class Pipeline:
    """One scan on its way through the steps. It can stop after any of them, and go on later."""

    prepared: PreparedScan

    def __init__(self, scan: Image, atlas: Atlas, options: Options, listener: Listener = lambda event: None) -> None:
        self.scan, self.atlas, self.options, self.listener = scan, atlas, options, listener
        self.seconds: dict[Step, float] = {}  # of the steps that are done
        self.initializations: dict[Step, Initialization] = {}
        self.states: dict[Side, SideState] = {}

    def run(self, until: Step = Step.CONTOURS) -> None:
        affine, bspline, local_affine, local_bspline = PRESETS[self.options.preset].parameters
        stages: dict[Step, Callable[[], None]] = {
            Step.MOMENTS: self._prepare,
            Step.GLOBAL_AFFINE: lambda: self._register_globally(Step.GLOBAL_AFFINE, Step.MOMENTS, affine),
            Step.GLOBAL_BSPLINE: lambda: self._register_globally(Step.GLOBAL_BSPLINE, Step.GLOBAL_AFFINE, bspline),
            Step.VOI: self._cut_vois,
            Step.LOCAL_AFFINE: lambda: self._register_locally(Step.LOCAL_AFFINE, Step.VOI, local_affine),
            Step.LOCAL_BSPLINE: lambda: self._register_locally(Step.LOCAL_BSPLINE, Step.LOCAL_AFFINE, local_bspline),
            Step.FUSION: lambda: self._on_each_side(self._fuse),
            Step.CONTOURS: lambda: self._on_each_side(self._evolve),
        }
        for step, stage in stages.items():
            if step not in self.seconds and step.position <= until.position:
                self.listener(Progress(step, 0.0))
                started = time.perf_counter()
                try:
                    stage()
                except RegistrationError as error:
                    remedy = "Check that it shows the hippocampus on the side asked for."
                    raise InputError(f"the scan cannot be aligned with the atlas ({error}). {remedy}") from error
                self.seconds[step] = time.perf_counter() - started
                self.listener(StepFinished(step, self.seconds[step]))

    def result(self) -> Segmentation:
        self.run()
        final = {side: state.probabilities[Step.CONTOURS] for side, state in self.states.items()}
        labels, legend = label_scan(final, self.atlas.table, self.scan.grid), tuple(self.atlas.table.labels(self.sides))
        volumes = measure_volumes(labels, legend)
        totals = {side: sum(each.volume_mm3 for each in volumes if each.side == side) for side in self.sides}
        evidence = {side: self._evidence(side, totals[side]) for side in self.sides}
        quality = judge(self.prepared, evidence, same_contrast=self.same_contrast, asked=len(self.options.sides))
        used = {side: state.candidates[Step.LOCAL_BSPLINE] for side, state in self.states.items()}
        record = describe_run(self.prepared, self.atlas, self.options, used, evidence, self.seconds)
        return Segmentation(labels, legend, volumes, quality, record)

    def step_result(self, step: Step, side: Side) -> StepResult:
        """What a finished step has made of one side."""
        state = (
            self._first_state(self.initializations[step], side) if step in self.initializations else self.states[side]
        )
        if step in state.probabilities and state.best:
            return StepResult(step, side, state.voi.image, state.probabilities[step], state.best)
        candidates = state.candidates[step] if step in state.candidates else state.candidates[Step.VOI]
        best = most_similar(state.voi, self._warp(candidates, state.voi))
        return StepResult(step, side, state.voi.image, best.probabilities, best)

    @property
    def sides(self) -> tuple[Side, ...]:
        return (self.prepared.crop_side,) if self.prepared.crop_side else self.options.sides

    @property
    def subjects(self) -> tuple[Subject, ...]:
        return self.atlas.subjects_for(self.prepared.contrast)

    @property
    def same_contrast(self) -> bool:
        return self.subjects[0].contrast == self.prepared.contrast

    def _prepare(self) -> None:
        self.prepared = prepared = prepare(self.scan, self.atlas.template, sides=self.options.sides)
        count = PRESETS[self.options.preset].subjects
        self.initializations[Step.MOMENTS] = (
            PerSubject.start(prepared, self.subjects, self.sides)
            if count is None
            else ThroughTemplate(prepared, self.atlas.template, self.subjects, count, prepared.pose)
        )

    def _register_globally(self, step: Step, after: Step, parameters: str) -> None:
        self.initializations[step] = self.initializations[after].refined(parameters)

    def _cut_vois(self) -> None:
        self.states = {side: self._first_state(self.initializations[Step.GLOBAL_BSPLINE], side) for side in self.sides}

    def _first_state(self, initialization: Initialization, side: Side) -> SideState:
        # No finer than the scan or the atlas's labels can resolve.
        finest = max(self.scan.grid.spacing.min(), min(subject.spacing for subject in self.subjects))
        spacing = float(np.clip(finest, *VOI_SPACING_LIMITS))
        points = initialization.label_points(side)
        voi = self.prepared.cut(Grid.around(points, spacing=spacing, margin=VOI_MARGIN_MM, axes=self.prepared.axes))
        return SideState(voi, {Step.VOI: initialization.candidates(side, voi)})

    def _register_locally(self, step: Step, after: Step, parameters: str) -> None:
        jobs = [(state, candidate) for state in self.states.values() for candidate in state.candidates[after]]
        refined = map_in_threads(lambda job: refine_locally(job[0].voi, job[1], parameters=parameters), jobs)
        for state in self.states.values():
            state.candidates[step] = []
        for done, ((state, _), candidate) in enumerate(zip(jobs, refined, strict=True), start=1):
            state.candidates[step].append(candidate)
            self.listener(Progress(step, done / len(jobs)))

    def _on_each_side(self, stage: Callable[[Side], None]) -> None:
        list(map_in_threads(stage, self.sides))

    def _warp(self, candidates: list[Candidate], voi: Fixed) -> list[Warped]:
        return list(map_in_threads(lambda each: warp(each, voi.image.grid, count=self.atlas.table.count), candidates))

    def _fuse(self, side: Side) -> None:
        state = self.states[side]
        warped = self._warp(state.candidates[Step.LOCAL_BSPLINE], state.voi)
        state.best = best = most_similar(state.voi, warped)
        methods = {
            "best": lambda: best.probabilities,
            "majority": lambda: majority_vote(warped),
            "weighted": lambda: weighted_vote(state.voi, warped),
        }
        state.probabilities[Step.FUSION] = methods[self.options.fusion_method]()

    def _evolve(self, side: Side) -> None:
        state = self.states[side]
        fused = state.probabilities[Step.FUSION]
        state.evolution = None
        if self.options.contour_method == "moments" and (fused.foreground > 0.5).any():
            candidates = state.candidates[Step.LOCAL_BSPLINE]
            state.evolution = evolve_with_moments(state.voi, fused, candidates, same_contrast=self.same_contrast)
        state.probabilities[Step.CONTOURS] = state.evolution.probabilities if state.evolution else fused

    def _evidence(self, side: Side, volume: float) -> SideEvidence:
        state = self.states[side]
        assert state.best is not None
        labels = [candidate.subject.anatomy.labels for candidate in state.candidates[Step.VOI]]
        return SideEvidence(
            similarity=round(abs(float(similarities(state.voi, [state.best])[0])), 3),
            coverage=round(coverage(state.voi, state.probabilities[Step.CONTOURS]), 3),
            volume_mm3=round(volume, 1),
            atlas_volume_mm3=round(
                float(np.median([np.sum(each.array > 0) * each.grid.voxel_volume for each in labels])), 1
            ),
            converged=state.evolution is None or state.evolution.converged,
        )
