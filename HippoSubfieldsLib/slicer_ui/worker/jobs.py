"""The jobs of a run. The last pipeline is kept, so that going on or steering repeats nothing."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...core.events import Progress, Step, StepFinished
from ...core.findings import Finding
from ...core.images.image import Image, LabelMap
from ...core.images.landmarks import Landmarks
from ...core.options import Options
from ...core.sides import Side
from ...formats.scan_files import source_findings
from ...segmentation.initialization.steering import Steering
from ...segmentation.pipeline.inspection import step_result
from ...segmentation.pipeline.outcome import result_of
from ...segmentation.pipeline.scan import Pipeline
from ...segmentation.pipeline.warming import compiling_announced
from .messages import Message
from .replies import result_message
from .tools import Tools

MAX_FRAMES = 24


class Jobs(Tools):
    pipeline: Pipeline

    def __init__(self, send: Callable[[Message], None]) -> None:
        super().__init__(send)
        self._steered: dict[Side, Message] = {}

    def open(
        self,
        scan: Image,
        second: Image | None,
        settings: Message,
        landmarks: Message | None,
        findings: list[list[Any]] | None,
        sources: list[str],
        lesion: LabelMap | None = None,
    ) -> Message:
        """`findings` are those of an earlier opening; failing them, the files in `sources` are asked."""
        known = (
            [finding for path in sources for finding in source_findings(Path(path))] if findings is None else findings
        )
        self.pipeline = Pipeline(
            scan,
            self._atlas_of(settings),
            Options(**settings["options"]),
            self._report,
            second=second,
            landmarks=Landmarks.of(landmarks) if landmarks else None,
            lesion=lesion,
            findings=[Finding(*finding) for finding in known],
        )
        self._steered = {}
        return {"findings": self.pipeline.findings}

    def advance(self, steering: dict[Side, Message], shown: list[str], until: str) -> Message:
        """Run through the step `until`, or "next", and send each step that the scene has not `shown`."""
        self._steer(steering)
        pipeline = self.pipeline
        wanted = [step for step in pipeline.steps if step not in shown]
        for step in wanted[:1] if until == "next" else [s for s in wanted if s.position <= Step(until).position]:
            with compiling_announced(self._notify):
                pipeline.run(step)
            names = [[structure.name, structure.color] for structure in pipeline.atlas.table.structures]
            sides = {side: self._step(step, side) for side in pipeline.sides}
            if step == Step.CONTOURS:  # in the same message, so that the scene never has the last step alone
                result = result_message(result_of(pipeline))
                return {"step": step, "sides": sides, "structures": names, "result": result}
            self._send({"kind": "step", "step": step, "sides": sides, "structures": names})
        return {}

    def _steer(self, steering: dict[Side, Message]) -> None:
        for side, place in steering.items():
            if place != self._steered.get(side):
                self.pipeline.steer(side, Steering(**{name: np.array(value) for name, value in place.items()}))
                self._steered[side] = place

    def _step(self, step: Step, side: Side) -> Message:
        result = step_result(self.pipeline, step, side)
        labels = result.probabilities.labels()
        grid = result.scan.grid
        view = {
            "subject": result.best.candidate.subject.title(side),
            "centre": result.best.candidate.hippocampal_body(),
            "axes": self.pipeline.by_side[side].task.axes
            if side in self.pipeline.by_side
            else self.pipeline.prepared.axes,
        }
        volumes = {"labels": labels, "atlas": result.best.images[0]}
        if step in (Step.VOI, Step.LEARNED):  # the network may have moved it
            volumes["voi"] = self.pipeline.by_side[side].alignment.compared.primary.image
        message: Message = {"view": view, "volumes": volumes}
        if result.evolution:
            frames = result.evolution.frames
            chosen = np.unique(np.rint(np.geomspace(1, len(frames), MAX_FRAMES)).astype(int)) - 1
            message["frames"] = [frames[number] for number in chosen]
            reliability = result.evolution.reliability
            if reliability:
                volumes["reliability"] = Image(reliability.array @ np.array([1, 0.5, 0], dtype=np.float32), grid)
        return message

    def _report(self, event: Progress | StepFinished) -> None:
        if isinstance(event, Progress):
            steps = self.pipeline.steps
            fraction = (steps.index(event.step) + event.fraction) / len(steps)
            self._send({"kind": "progress", "text": f"{event.step.caption}...", "fraction": fraction})
