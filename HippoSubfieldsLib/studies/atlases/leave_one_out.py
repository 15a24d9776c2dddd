"""Segmenting one of an atlas's own subjects without it, to learn how the atlas errs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.events import Step
from ...core.images.agreement import dice
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.resampling import on_grid
from ...core.images.transform import Transform
from ...core.options import PRESETS, Options
from ...core.threads import map_in_threads
from ...segmentation.atlas.model import Atlas, StepWeights, Subject
from ...segmentation.initialization.guide import blend
from ...segmentation.initialization.routes import ThroughTemplate
from ...segmentation.locating.intensity import IntensityCorrection
from ...segmentation.locating.preparation import PreparedScan
from ...segmentation.pipeline.method import Method
from ...segmentation.pipeline.side import SideState
from ...segmentation.pipeline.side_steps import evolve_contours
from ...segmentation.pipeline.vois import VoiCutter
from ...segmentation.registration.template import Contrast

STEPS = (Step.LEARNED, Step.DENSE, Step.FUSION)
NETWORK_SHARES = (0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
CONTOUR_STRENGTHS = (0.05, 1.0)


def fuse_left_out(atlas: Atlas, subject: Subject) -> SideState:
    """The subject, labelled by the other people. Its link to the template stands in for the initialization."""
    method = Method.of(atlas.without(subject.person), Options())
    anatomy = subject.anatomy
    to_template = anatomy.link.inverse(Grid.around(anatomy.image(subject.contrasts[0]).grid.corners(), spacing=2.5))
    scans = [_as_prepared(subject, image, contrast, to_template) for contrast, image in anatomy.images.items()]
    others = method.atlas.subjects_for(set(subject.contrasts))
    start = ThroughTemplate(scans[0], atlas.template, others, PRESETS[method.options.preset].subjects, to_template)
    state = VoiCutter(scans, others, method).cut(start, subject.side)
    for step in STEPS:
        if step in method.steps:
            state = state.after(step)
    return state


def _as_prepared(subject: Subject, image: Image, contrast: Contrast, to_template: Transform) -> PreparedScan:
    everywhere = LabelMap(np.ones(image.grid.shape, dtype=bool), image.grid)
    pose = Transform.affine(to_template.matrix)
    return PreparedScan(image, IntensityCorrection(0, 1), everywhere, contrast, False, subject.side, 0, pose, 1)


@dataclass(frozen=True)
class Weighed:
    weights: StepWeights
    dice: float  # of the final labels, with those weights
    network_dice: dict[str, float]  # of the network alone, by structure


def mean_dice(atlas: Atlas, held_out: Sequence[Subject]) -> float:
    """Of the final labels, with each subject segmented by the other people."""

    def of_subject(subject: Subject) -> np.ndarray:
        return _dices(fuse_left_out(atlas, subject).after(Step.CONTOURS).final, subject)

    return float(np.nanmean(list(map_in_threads(of_subject, held_out))))


def weigh_steps(atlas: Atlas, held_out: Sequence[Subject]) -> Weighed:
    """The atlas's network must not have seen the people who are `held_out`."""
    states = list(map_in_threads(lambda subject: fuse_left_out(atlas, subject), held_out))

    def dices_with(share: float, strength: float | None = None) -> np.ndarray:
        def of_side(number: int) -> np.ndarray:
            return _dices(_labelled(states[number], share, strength), held_out[number])

        return np.ma.masked_invalid(list(map_in_threads(of_side, range(len(states))))).mean(axis=0).filled(np.nan)

    share = max(NETWORK_SHARES, key=lambda share: np.nanmean(dices_with(share)))
    final = {strength: float(np.nanmean(dices_with(share, strength))) for strength in CONTOUR_STRENGTHS}
    strength = max(final, key=final.__getitem__)
    alone = zip(atlas.table.structures, dices_with(1.0), strict=True)
    by_name = {structure.name: round(float(score), 3) for structure, score in alone if np.isfinite(score)}
    return Weighed(StepWeights(share, strength), final[strength], by_name)


def _labelled(state: SideState, share: float, strength: float | None) -> Probabilities:
    """With that share of the vote for the network, and with contours unless their `strength` is None."""
    assert state.learned is not None
    grid = state.fused.voi.grid
    fused = blend(on_grid(state.learned.probabilities, grid), on_grid(state.fused.of_atlas, grid), share=share)
    if strength is None:
        return fused
    fusion = replace(state.fused, probabilities=fused, contour_strength=strength)
    evolution = evolve_contours(state.task, state.alignment, state.learned, fusion, "moments")
    return evolution.probabilities if evolution else fused


def _dices(found: Probabilities, subject: Subject) -> np.ndarray:
    truth = subject.anatomy.labels
    labels = on_grid(found, truth.grid).labels().array
    return np.array([dice(labels == label, truth.array == label) for label in range(1, found.array.shape[-1])])
