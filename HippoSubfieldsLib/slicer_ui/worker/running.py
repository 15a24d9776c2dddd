"""What the worker keeps between jobs, and the jobs of a run. Going on or steering repeats nothing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...core.events import Finding, Progress, Severity, Step, StepFinished, severity_of
from ...core.images.image import Image, Volume
from ...core.images.landmarks import Landmarks
from ...core.options import Settings
from ...core.protocols import STARTER
from ...core.sides import Side
from ...formats.scan_files import loaded_from
from ...results.result import Result
from ...segmentation.atlas.model import Atlas
from ...segmentation.initialization.voi import Steering
from ...segmentation.labelling.labelling import uncertain_places_in
from ...segmentation.pipeline.examination import Examination
from ...segmentation.pipeline.inspection import step_result
from ...segmentation.pipeline.outcome import result_of
from ...segmentation.pipeline.scan import Pipeline
from ...segmentation.pipeline.warming import compiling_announced, preload
from ...studies.atlases.opening import atlas_of
from ...studies.atlases.starter.sources import starter_is_ready
from .jobs import Advance, OpenRun, Place, Shown, SideStep, StepDone
from .messages import Answer, Message, Note

MAX_FRAMES = 24


class Worker:
    pipeline: Pipeline

    def __init__(self, send: Callable[[Message], None]) -> None:
        self.send = send
        self.steered: dict[Side, Place] = {}
        self._starters: dict[tuple[str, bool], Atlas] = {}

    def notify(self, text: str) -> None:
        self.send(Note(text, is_warning=severity_of(text) == Severity.WARNING))

    def atlas(self, settings: Settings) -> Atlas:
        """A starter is loaded once. A user's atlas may have changed since."""
        if settings.atlas:
            return atlas_of(settings)
        key = (settings.protocol or STARTER, settings.split_ca)
        if key not in self._starters or not starter_is_ready(key[0]):
            self._starters[key] = atlas_of(settings, self.notify)
        return self._starters[key]

    def warm_up(self) -> None:
        if starter_is_ready():
            preload(self.atlas(Settings()))


def open_run(job: OpenRun, worker: Worker) -> list[Finding]:
    def report(event: Progress | StepFinished) -> None:
        if isinstance(event, Progress):
            steps = worker.pipeline.steps
            worker.send(Note(f"{event.step.caption}...", (steps.index(event.step) + event.fraction) / len(steps)))

    scan, *for_signal = (loaded_from(own.source, own.image) for own in (job.scan, *job.for_signal))
    second = loaded_from(job.second.source, job.second.image) if job.second else None
    examination = Examination(scan, second, for_signal, job.notes)
    findings = examination.findings if job.findings is None else job.findings
    worker.pipeline = Pipeline.of(
        examination,
        worker.atlas(job.settings),
        job.settings.options,
        report,
        landmarks=Landmarks.of(job.landmarks) if job.landmarks else None,
        lesion=job.lesion,
        findings=findings,
    )
    worker.steered = {}
    return list(findings)


def advance(job: Advance, worker: Worker) -> StepDone | None:
    pipeline = worker.pipeline
    for side, place in job.steering.items():
        if place != worker.steered.get(side):
            pipeline.steer(side, Steering(**{name: np.array(value) for name, value in place.items()}))
            worker.steered[side] = place
    left = [step for step in pipeline.steps if step not in job.shown]
    for step in (
        left[:1] if job.until == "next" else [step for step in left if step.position <= Step(job.until).position]
    ):
        with compiling_announced(worker.notify):
            pipeline.run(step)
        structures = [(structure.name, structure.color) for structure in pipeline.atlas.table.structures]
        done = StepDone(step, structures, {side: _side_step(pipeline, step, side) for side in pipeline.sides})
        if step == Step.CONTOURS:
            return replace(done, shown=shown(result_of(pipeline)))
        worker.send(Answer(done, is_last=False))
    return None


def shown(result: Result) -> Shown:
    """Add the places that the verdict points to, and then those where the labels are least sure."""
    flagged = [list(place) for place in result.quality.places]
    unsure = uncertain_places_in(result.uncertainty) if result.uncertainty else []
    others = [place.tolist() for place in unsure if all(np.linalg.norm(place - other) > 5 for other in flagged)]
    return Shown(result.with_run(measures=()), flagged + others)


def _side_step(pipeline: Pipeline, step: Step, side: Side) -> SideStep:
    result = step_result(pipeline, step, side)
    axes = pipeline.by_side[side].task.axes if side in pipeline.by_side else pipeline.prepared.axes
    candidate = result.best.candidate
    view = {
        "subject": candidate.subject.title(side),
        "centre": candidate.hippocampal_body().tolist(),
        "axes": axes.tolist(),
    }
    volumes: dict[str, Volume] = {"labels": result.probabilities.labels(), "atlas": result.best.images[0]}
    if step in (Step.VOI, Step.LEARNED):  # the network may have moved it
        volumes["voi"] = pipeline.by_side[side].alignment.compared.primary.image
    if result.evolution is None:
        return SideStep(view, volumes)
    if reliability := result.evolution.reliability:
        volumes["reliability"] = Image(reliability.array @ np.array([1, 0.5, 0], dtype=np.float32), result.scan.grid)
    frames = result.evolution.frames
    chosen = np.unique(np.rint(np.geomspace(1, len(frames), MAX_FRAMES)).astype(int)) - 1
    return SideStep(view, volumes, [frames[number] for number in chosen])
