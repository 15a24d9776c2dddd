"""Teaching an atlas its fusion's errors, from its own subjects, each segmented without itself."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...core.events import Notify
from ...core.images.sampling import sample_fractions
from ...core.threads import map_in_threads
from ...segmentation.atlas.model import Atlas, Corrector, Subject
from ...segmentation.fusion.corrective import Lessons, answer, describe, fit
from .leave_one_out import fuse_left_out

LEAST_SUBJECTS, MOST_SUBJECTS = 16, 64  # from fewer it learns their quirks; more would make a build long
FOLDS = 4
MOST_VOXELS = 10_000
LEAST_GAIN = 0.01


def train_corrector(atlas: Atlas, notify: Notify) -> Corrector | None:
    """None if the atlas is too small, or if subjects that a corrector has not seen gain nothing from it."""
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
    """With the spacing that they were learnt at."""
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
