"""What the panel can ask for. The last pipeline is kept, so that going on or steering repeats nothing."""

from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path

import numpy as np

from ..api import build_atlas, open_atlas, train_atlas
from ..atlas.adding import add_case
from ..atlas.starter import fetch_starter
from ..atlas.starter_cache import refuse_starter
from ..correction import refine_labels
from ..events import Progress, Step, StepFinished
from ..fusion.steering import Steering
from ..images.image import Image, LabelMap
from ..images.sides import Side
from ..options import Options
from ..pipeline import Pipeline
from ..results.uncertainty import uncertain_places
from .messages import Message

MAX_FRAMES = 24


class Jobs:
    pipeline: Pipeline

    def __init__(self, send: Callable[[Message], None]) -> None:
        self._send = send
        self._steered: dict[Side, Message] = {}

    def open(self, scan: Image, second: Image | None, atlas: str, split_ca: bool, options: Message) -> None:
        chosen = open_atlas(atlas or None, split_ca=split_ca, notify=self._notify)
        self.pipeline = Pipeline(scan, chosen, Options(**options), self._report, second=second)
        self._steered = {}

    def advance(self, steering: dict[Side, Message], shown: list[str], until: str) -> Message:
        """Run through the step `until`, or "next", and send each step that the scene has not `shown`."""
        self._steer(steering)
        pipeline = self.pipeline
        wanted = [step for step in pipeline.steps if step not in shown]
        for step in wanted[:1] if until == "next" else [s for s in wanted if s.position <= Step(until).position]:
            pipeline.run(step)
            names = [[each.name, each.color] for each in pipeline.atlas.table.structures]
            sides = {side: self._step(step, side) for side in pipeline.sides}
            if step == Step.CONTOURS:  # in the same message, so that the scene never has the last step alone
                return {"step": step, "sides": sides, "structures": names, "result": self._result()}
            self._send({"kind": "step", "step": step, "sides": sides, "structures": names})
        return {}

    def refine(self, steering: dict[Side, Message], labels: LabelMap, edited: LabelMap) -> Message:
        self._steer(steering)
        return {"labels": refine_labels(self.pipeline, labels, edited.array)}

    def add(
        self,
        folder: str,
        scan: Image,
        second: Image | None,
        labels: LabelMap,
        id: str,
        person: str,
        atlas: str,
        split_ca: bool,
    ) -> Message:
        base = Path(atlas) if atlas else fetch_starter(split_ca=split_ca, notify=self._notify)
        target = refuse_starter(Path(folder))
        add_case(target, scan, second, labels, id=id, person=person, start_from=base, notify=self._notify)
        return {"text": f"Added {id} to the atlas in {folder}."}

    def fetch(self) -> None:
        fetch_starter(notify=self._notify)

    def build(self, manifest: str, labels: str, folder: str) -> Message:
        atlas = build_atlas(manifest, labels, folder, notify=self._notify)
        return {"text": f"Built an atlas of {len(atlas.subjects)} hippocampi in {folder}."}

    def train(self, folder: str, minutes: float) -> Message:
        network = train_atlas(folder, minutes=minutes, notify=self._notify).network
        assert network is not None
        return {"text": f"The atlas has a network, {network.summary}."}

    def _steer(self, steering: dict[Side, Message]) -> None:
        for side, place in steering.items():
            if place != self._steered.get(side):
                self.pipeline.steer(side, Steering(**{name: np.array(value) for name, value in place.items()}))
                self._steered[side] = place

    def _step(self, step: Step, side: Side) -> Message:
        result = self.pipeline.step_result(step, side)
        labels, grid = result.probabilities.labels(), result.scan.grid
        view = {
            "subject": result.best.candidate.subject.title(side),
            "centre": result.best.candidate.hippocampal_body(),
            "axes": self.pipeline.by_side[side].axes if side in self.pipeline.by_side else self.pipeline.prepared.axes,
        }
        volumes = {"labels": labels, "atlas": result.best.images[0]}
        if step in (Step.VOI, Step.LEARNED):  # the network may have moved it
            volumes["voi"] = result.scan
        message: Message = {"view": view, "volumes": volumes}
        if result.evolution:
            frames = result.evolution.frames
            chosen = np.unique(np.rint(np.geomspace(1, len(frames), MAX_FRAMES)).astype(int)) - 1
            message["frames"] = [frames[number] for number in chosen]
            if reliability := result.evolution.reliability:
                volumes["reliability"] = Image(reliability.array @ np.array([1, 0.5, 0], dtype=np.float32), grid)
        return message

    def _result(self) -> Message:
        result = self.pipeline.result()
        return {
            "labels": result.labels,
            "uncertainty": result.uncertainty,
            "legend": [astuple(label) for label in result.legend],
            "record": result.record,
            "uncertain_places": uncertain_places([local.doubt() for local in self.pipeline.by_side.values()]),
        }

    def _notify(self, text: str) -> None:
        self._send({"kind": "warning" if text.startswith("Warning") else "progress", "text": text, "fraction": None})

    def _report(self, event: Progress | StepFinished) -> None:
        if isinstance(event, Progress):
            steps = self.pipeline.steps
            fraction = (steps.index(event.step) + event.fraction) / len(steps)
            self._send({"kind": "progress", "text": f"{event.step.caption}...", "fraction": fraction})
