"""Segmenting each subject of an atlas with the others, and learning a corrector from the errors."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.events import Notify, Step
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.resampling import on_grid
from ...core.images.sampling import sample_fractions
from ...core.images.similarity import dice
from ...core.images.transform import Transform
from ...core.options import PRESETS, Options
from ...core.threads import map_in_threads
from ...segmentation.atlas.model import Atlas, Corrector, StepWeights, Subject
from ...segmentation.fusion.corrective import Lessons, answer, describe, fit
from ...segmentation.initialization.local_steps import blend
from ...segmentation.initialization.routes import ThroughTemplate
from ...segmentation.locating.intensity import IntensityCorrection
from ...segmentation.locating.preparation import PreparedScan
from ...segmentation.pipeline.method import Method
from ...segmentation.pipeline.side import SideState, evolve_contours
from ...segmentation.pipeline.vois import VoiCutter
from ...segmentation.registration.template import Contrast

STEPS = (Step.LEARNED, Step.DENSE, Step.FUSION)
NETWORK_SHARES = (0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
CONTOUR_STRENGTHS = (0.05, 1.0)
LEAST_SUBJECTS, MOST_SUBJECTS = 16, 64  # from fewer it learns their quirks; more would make a build long
FOLDS = 4
MOST_VOXELS = 10_000
LEAST_GAIN = 0.01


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
    """Measure the mean Dice of the final labels, with each subject segmented by the other people."""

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
    """Label a side with that share of the vote for the network, and with contours unless their `strength` is None."""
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


def train_corrector(atlas: Atlas, notify: Notify) -> Corrector | None:
    """Train a corrector.

    Return None if the atlas is too small, or if subjects that it has not seen gain nothing.
    """
    contrasts = Counter(subject.contrasts for subject in atlas.subjects).most_common(1)[0][0]
    alike = [subject for subject in atlas.subjects if subject.contrasts == contrasts]
    subjects = [alike[n] for n in np.random.default_rng(0).permutation(len(alike))[:MOST_SUBJECTS]]
    people = sorted({subject.person for subject in subjects})
    if len(subjects) < LEAST_SUBJECTS or len(people) < 2 * FOLDS:
        return None
    lessons = []
    spacings = []
    for own, spacing in map_in_threads(lambda subject: _lessons(atlas, subject), subjects):
        lessons.append(own)
        spacings.append(spacing)
        notify(f"Learnt from the errors on {len(lessons)} of {len(subjects)} hippocampi")
    folds = [people.index(subject.person) % FOLDS for subject in subjects]
    *without_fold, layers = map_in_threads(
        lambda left_out: fit([lesson for lesson, fold in zip(lessons, folds, strict=True) if fold != left_out]),
        range(FOLDS + 1),
    )
    answers = [
        answer(without_fold[fold], lesson.features, lesson.fused) for lesson, fold in zip(lessons, folds, strict=True)
    ]
    gain = 1 - _errors(answers, lessons) / max(_errors([lesson.fused for lesson in lessons], lessons), 1)
    if gain < LEAST_GAIN:
        return None
    everyone = tuple(sorted({subject.person for subject in atlas.subjects}))
    return Corrector(lambda: layers, contrasts, round(float(np.median(spacings)), 3), everyone, round(gain, 3))


def _lessons(atlas: Atlas, subject: Subject) -> tuple[Lessons, float]:
    """Gather what a corrector can learn from one subject, with the spacing that it was learnt at."""
    side = fuse_left_out(atlas, subject)
    fused = side.fused.of_atlas
    band, features = describe(side.alignment.compared, side.fused.warped, fused, side.task.left_axes)
    truth = sample_fractions(subject.anatomy.labels, fused.grid.points_where(band), count=atlas.table.count)
    kept = np.random.default_rng(0).permutation(len(features))[:MOST_VOXELS]
    return Lessons(features[kept], fused.array[band][kept], truth[kept]), float(fused.grid.spacing.min())


def _errors(answers: Sequence[np.ndarray], lessons: Sequence[Lessons]) -> int:
    return int(
        np.sum(np.vstack(answers).argmax(axis=1) != np.vstack([lesson.truth for lesson in lessons]).argmax(axis=1))
    )
