"""What each finished step has made of a side, for the user to look at, and the steps/ folder of a result."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.events import Step
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.label_table import LabelTable
from ...core.images.sampling import sample, sample_fractions
from ...core.sides import Side
from ...formats.markups import write_landmarks
from ...formats.transform_files import write_transform
from ...formats.volume_files import write_volume
from ..contours.level_set import Evolution
from ..initialization.routes import Warped, most_similar, warp_all
from ..initialization.voi import Voi
from ..labelling.labelling import label_scan
from .scan import Pipeline
from .side import Alignment


@dataclass(frozen=True, eq=False)
class StepResult:
    """One side after one step, on the grid of its VOI."""

    step: Step
    side: Side
    scan: Image
    probabilities: Probabilities
    best: Warped  # the atlas subject most like the scan; a registration step's labels are this one's
    evolution: Evolution | None


def step_result(pipeline: Pipeline, step: Step, side: Side) -> StepResult:
    """A step that yields no probabilities is shown by the atlas subject that is most like the scan."""
    count = pipeline.method.label_count
    if step in pipeline.initializations:
        state = pipeline.cutter.cut(pipeline.initializations[step], side)
        alignment = state.alignment
    else:
        state = pipeline.by_side[side]
        alignment = state.alignments[step]
        if alignment.voi is not state.alignment.voi:  # the network has moved the VOI since
            alignment = Alignment(state.alignment.voi, alignment.candidates)
    voi = alignment.voi
    best = most_similar(alignment.compared, alignment.warped_onto(voi, count=count))
    probabilities = state.probabilities_of(step) or best.probabilities
    if probabilities.grid is not voi.grid:
        voi = state.fused.voi if step != Step.LEARNED else Voi.cut(state.task.scans, probabilities.grid)
        (best,) = warp_all([best.candidate], alignment.matching(voi), count=count)
    evolution = state.evolution if step == Step.CONTOURS else None
    return StepResult(step, side, alignment.matching(voi).primary.image, probabilities, best, evolution)


def labelled_share(pipeline: Pipeline, step: Step, side: Side, points: np.ndarray) -> np.ndarray:
    """Sample how much of each point a step had labelled.

    It is quicker than `step_result`, as it takes the first subject.
    """
    state = pipeline.by_side[side]
    found = state.probabilities_of(step)
    if found is not None:
        return sample(Image(found.foreground, found.grid), points, outside=0)
    if step in pipeline.initializations:
        candidate = pipeline.initializations[step].placed(state.alignment.candidates[0].subject, side)
    else:
        candidate = state.alignments[step].candidates[0]
    labels = candidate.subject.anatomy.labels
    return 1 - sample_fractions(labels, candidate.transform(points), count=pipeline.method.label_count)[..., 0]


def write_steps(pipeline: Pipeline, folder: Path) -> None:
    for step in pipeline.steps:
        sides = [step_result(pipeline, step, side) for side in pipeline.sides]
        _write_step(sides, pipeline.atlas.table, pipeline.scan.grid, folder / step)
    if pipeline.landmarks:
        write_landmarks(pipeline.landmarks, folder / Step.TALAIRACH / "landmarks.mrk.json")


def _write_step(sides: Sequence[StepResult], table: LabelTable, grid: Grid, folder: Path) -> None:
    folder.mkdir(parents=True)
    write_volume(label_scan({side.side: side.probabilities for side in sides}, table, grid), folder / "labels.nii.gz")
    for side in sides:
        values = table.values(side.side)
        candidate = side.best.candidate
        found = side.probabilities.labels()
        source = candidate.subject.anatomy.labels
        volumes = {
            "labels": LabelMap(values[found.array], found.grid),
            "atlas-labels": LabelMap(values[source.array], source.grid),
            "voi": side.scan,
            "atlas": side.best.images[0],
            "reliability": side.evolution.reliability if side.evolution else None,
        }
        for name, volume in volumes.items():
            if volume is not None:
                write_volume(volume, folder / f"{side.side}-{name}.nii.gz")
        write_transform(candidate.transform, folder / f"{side.side}-transform.h5")
