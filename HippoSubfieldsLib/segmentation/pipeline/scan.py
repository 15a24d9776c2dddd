"""The stages of a segmentation, in order. The global ones are here, and side.py has those of each side."""

import itertools
import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from ...core.errors import InputError
from ...core.events import Finding, Listener, Progress, Step, StepFinished
from ...core.images.image import Image, LabelMap
from ...core.images.landmarks import Landmarks
from ...core.images.transform import Transform
from ...core.options import PRESETS, Options
from ...core.origin import Origin
from ...core.sides import Side
from ...core.threads import map_in_threads, single_threaded_blas, together
from ..atlas.model import Atlas, Subject
from ..initialization.routes import Initialization, PerSubject, ThroughTemplate
from ..initialization.voi import Steering
from ..learning.intracranial import intracranial_volume_ml
from ..locating.global_steps import find_landmarks
from ..locating.preparation import NEARLY_WHOLE, PreparedScan
from ..locating.second_scan import Mismatch, Preparer
from ..registration.elastix import RegistrationError
from ..registration.moments import talairach_transform, template_landmarks
from .examination import Examination
from .method import Method
from .side import SideState
from .vois import VoiCutter, scans_to_label
from .warming import preload


class Pipeline:
    """One scan on its way through the steps. It can stop after any of them, be steered, and go on."""

    def __init__(
        self,
        scan: Image,
        atlas: Atlas,
        options: Options,
        listener: Listener = lambda event: None,
        *,
        second: Image | None = None,
        landmarks: Landmarks | None = None,
        lesion: LabelMap | None = None,
        findings: Sequence[Finding] = (),
        prepared: tuple[PreparedScan, ...] = (),
        for_signal: Sequence[Image] = (),
        origins: Mapping[Image, Origin] | None = None,
        preparer: Preparer | None = None,
    ) -> None:
        """Set up a run.

        `landmarks` and `lesion` are the user's, and `findings` and `origins` are about the files. `prepared` skips
        preparing, and a `preparer` may have done part of it. The scans `for_signal` play no part in the labels.
        """
        self.scan = scan
        self.second = second
        self.for_signal = for_signal
        self.origins = defaultdict(Origin, origins or {})
        self.preparer = preparer or Preparer(atlas.template, options.sides)
        self.method = Method.of(atlas, replace(options, start="talairach") if landmarks else options)
        self.listener = listener
        self.landmarks = landmarks
        self.lesion = lesion
        self.findings = findings
        self.scans = prepared
        self.mismatch: Mismatch | None = None  # why the second scan is not among them
        self.seconds: dict[Step, float] = {}  # of the steps that are done
        self.initializations: dict[Step, Initialization] = {}
        self.steering: dict[Side, Steering] = {}
        self.by_side: dict[Side, SideState] = {}
        self._heads: dict[PreparedScan, float] = {}

    @staticmethod
    def of(examination: Examination, atlas: Atlas, options: Options, listener: Listener, **others: Any) -> "Pipeline":
        return Pipeline(
            examination.scan.image,
            atlas,
            options,
            listener,
            second=examination.second.image if examination.second else None,
            for_signal=[file.image for file in examination.for_signal],
            origins={file.image: file.origin for file in examination.files},
            **{"findings": examination.findings, **others},
        )

    def of_second_alone(self) -> "Pipeline":
        """Set up a run on the second scan by itself. If that has led this run, it starts from the same global steps."""
        second = replace(next(scan for scan in self.scans if scan.is_second), is_second=False)
        alone = Pipeline(second.scan, self.atlas, self.options, lesion=self.lesion, prepared=(second,))
        alone.steering = dict(self.steering)
        if self.prepared.is_second:
            alone.initializations = self.initializations
            alone.seconds = dict.fromkeys(self.initializations, 0.0)
            if head_ml := self.head_ml(self.prepared):
                alone._heads[second] = head_ml
        return alone

    @property
    def steps(self) -> tuple[Step, ...]:
        return self.method.steps

    @property
    def atlas(self) -> Atlas:
        return self.method.atlas

    @property
    def options(self) -> Options:
        return self.method.options

    def run(self, until: Step = Step.CONTOURS) -> None:
        for step in self.steps:
            if step in self.seconds or step.position > until.position:
                continue
            with self._announced(step):
                if step == Step.MOMENTS:
                    self._prepare()
                elif step == Step.TALAIRACH:
                    self.landmarks = self.landmarks or find_landmarks(self.prepared, self.atlas.template)
                    self.initializations[step] = self._started(self._by_landmarks(self.landmarks))
                elif step in (Step.GLOBAL_AFFINE, Step.GLOBAL_BSPLINE):
                    self._register_globally(step)
                elif step == Step.VOI:
                    self._cut_vois()
                else:
                    self._run_sides(step)

    def steer(self, side: Side, steering: Steering) -> None:
        """Forget this side from its VOI on; the next `run` starts there."""
        self.steering[side] = steering
        self.by_side.pop(side, None)
        self.seconds = {step: took for step, took in self.seconds.items() if step.position < Step.VOI.position}

    @property
    def prepared(self) -> PreparedScan:
        """The scan that locates the hippocampi."""
        return self.scans[0]

    @property
    def to_template(self) -> Transform:
        return self.initializations[Step.GLOBAL_BSPLINE].to_template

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
        pose = Transform.affine(self._by_landmarks(self.landmarks).matrix) if self.landmarks else None
        if not self.scans:
            scans = self.preparer.pair(self.scan, self.second, pose)
            self.mismatch = self.preparer.fit(self.second, self.scan).mismatch if self.second else None
            kept = [scan for scan in scans if not (self.mismatch and scan.is_second)]
            self.scans = tuple(replace(scan, lesion=self.lesion) for scan in kept)
        self.initializations[Step.MOMENTS] = self._started(None)

    def _register_globally(self, step: Step) -> None:
        """elastix keeps only one core busy, so another prepares for later steps."""
        latest = next(reversed(self.initializations.values()))
        refine = partial(latest.refined, PRESETS[self.options.preset].parameters[step])
        load = partial(preload, self.atlas, network=Step.LEARNED in self.steps)
        self.initializations[step], _ = together(refine, load if step == Step.GLOBAL_AFFINE else self._look_ahead)

    def _look_ahead(self) -> None:
        for scan in self.scans:
            scan.look_ahead()
        self.head_ml(self.prepared)

    def head_ml(self, scan: PreparedScan) -> float | None:
        """The intracranial volume, if `scan` shows nearly all of it."""
        if scan.coverage > NEARLY_WHOLE and scan not in self._heads:
            self._heads[scan] = intracranial_volume_ml(
                scan, self.initializations[Step.GLOBAL_AFFINE].to_template.matrix
            )
        return self._heads.get(scan)

    def _by_landmarks(self, landmarks: Landmarks) -> Transform:
        return talairach_transform(landmarks, template_landmarks(self.atlas.template))

    def _started(self, to_template: Transform | None) -> Initialization:
        preset = PRESETS[self.options.preset]
        prepared = self.prepared
        if preset.per_subject:
            return PerSubject.start(prepared, self.subjects, self.sides, to_template)
        return ThroughTemplate(
            prepared, self.atlas.template, self.subjects, preset.subjects, to_template or prepared.pose
        )

    @cached_property
    def labelled_scans(self) -> tuple[PreparedScan, ...]:
        """The scans that the labels are drawn from."""
        placed = next(reversed(self.initializations.values()))
        return scans_to_label(self.scans, self.method, placed, self.sides[0])

    @property
    def cutter(self) -> VoiCutter:
        return VoiCutter(self.labelled_scans, self.subjects, self.method)

    def _cut_vois(self) -> None:
        start = self.initializations[Step.GLOBAL_BSPLINE]
        missing = [side for side in self.sides if side not in self.by_side]
        cutter = self.cutter
        cut = map_in_threads(lambda side: cutter.steered(start, side, self.steering.get(side)), missing)
        self.by_side |= dict(zip(missing, cut, strict=True))

    def _run_sides(self, step: Step) -> None:
        total = sum(len(state.alignment.candidates) for state in self.by_side.values())
        done = itertools.count(1)

        def on_candidate() -> None:
            self.listener(Progress(step, next(done) / total))

        states = list(map_in_threads(lambda state: state.after(step, on_candidate), self.by_side.values()))
        self.by_side = {state.task.side: state for state in states}
