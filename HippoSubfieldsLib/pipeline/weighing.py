"""How much a trained network, the fusion and the contours each count, by subjects that the network has not seen."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ..atlas.model import Atlas, StepWeights, Subject
from ..base.threads import map_in_threads
from ..images.image import LabelMap, Probabilities
from ..images.resampling import on_grid
from ..initialization.guide import blend
from ..measures.metrics import dice
from .leave_one_out import fuse_left_out
from .side import SideState
from .side_steps import evolve_contours

NETWORK_SHARES = (0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
CONTOUR_STRENGTHS = (0.05, 0.3, 1.0)
LEAST_SUBJECTS, MOST_SUBJECTS = 3, 20
SEGMENTING = 0.6  # of the time; the trials take the rest


def weigh_steps(atlas: Atlas, held_out: Sequence[Subject], seconds: float) -> StepWeights | None:
    """None if there are too few subjects, or `seconds` let too few be tried."""
    if len(held_out) < LEAST_SUBJECTS:
        return None
    deadline, sides = time.monotonic() + SEGMENTING * seconds, []
    for subject in held_out[:MOST_SUBJECTS]:
        if time.monotonic() < deadline:
            sides.append((fuse_left_out(atlas, subject), subject.anatomy.labels))
    if len(sides) < LEAST_SUBJECTS:
        return None

    def best(values: Sequence[float], result: Callable[[SideState, float], Probabilities]) -> float:
        scores = map_in_threads(lambda value: sum(_dice(result(side, value), truth) for side, truth in sides), values)
        return values[int(np.argmax(list(scores)))]

    share = best(NETWORK_SHARES, _fused)
    return StepWeights(share, best(CONTOUR_STRENGTHS, lambda side, value: _final(side, share, value)))


def _fused(side: SideState, share: float) -> Probabilities:
    assert side.learned is not None
    return on_grid(blend(side.learned.guide.learned, side.fused.of_atlas, share=share), side.fused.voi.grid)


def _final(side: SideState, share: float, strength: float) -> Probabilities:
    fusion = replace(side.fused, probabilities=_fused(side, share), contour_strength=strength)
    evolution = evolve_contours(side.task, side.alignment, side.learned, fusion, "moments")
    return evolution.probabilities if evolution else fusion.probabilities


def _dice(found: Probabilities, truth: LabelMap) -> float:
    labels = on_grid(found, truth.grid).labels().array
    return float(np.nanmean([dice(labels == n, truth.array == n) for n in range(1, found.array.shape[-1])]))
