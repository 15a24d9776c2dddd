"""What each finished step has made of a side, for the user to look at."""

from dataclasses import dataclass

import numpy as np

from ...core.events import Step
from ...core.images.image import Image, Probabilities
from ...core.images.sampling import sample, sample_fractions
from ...core.sides import Side
from ..contours.level_set import Evolution
from ..initialization.candidates import Warped, most_similar, warp_all
from ..initialization.voi import Voi
from .scan import Pipeline
from .side_steps import Alignment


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
    """How much of each point a step had labelled. It is quicker than `step_result`, as it takes the first subject."""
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
