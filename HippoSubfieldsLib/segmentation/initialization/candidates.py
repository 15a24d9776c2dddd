"""Atlas subjects on their way into the scan."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core.images.directions import to_left
from ...core.images.grid import apply_affine
from ...core.images.image import Image, Probabilities
from ...core.images.resampling import dilate, sample_mask, smooth
from ...core.images.sampling import sample, sample_fractions
from ...core.images.similarity import correlation
from ...core.images.transform import Transform, map_together
from ...core.sides import Side
from ...core.threads import map_in_threads
from ..atlas.model import Subject
from ..registration.refinement import Fixed
from ..registration.template import HIPPOCAMPAL_BODY, Contrast
from .voi import Voi

SURROUNDINGS_MM = 3


@dataclass(frozen=True, eq=False)
class Candidate:
    subject: Subject
    transform: Transform  # scan to subject

    def label_points(self, *, without: tuple[int, ...] = ()) -> np.ndarray:
        """A sample of where its labels fall in the scan."""
        labels = self.subject.anatomy.labels
        points = labels.grid.points_where(~np.isin(labels.array, (0, *without)))
        return self.transform.preimage(points[:: max(len(points) // 600, 1)])

    def hippocampal_body(self) -> np.ndarray:
        """Where it puts the middle of the hippocampus in the scan."""
        return self.transform.preimage(self.subject.link("left")(HIPPOCAMPAL_BODY))


@dataclass(frozen=True, eq=False)
class Warped:
    """A candidate on the grid of a VOI, with an image for each of its channels."""

    candidate: Candidate
    images: tuple[Image, ...]
    probabilities: Probabilities


def warp_all(candidates: Sequence[Candidate], voi: Voi, *, count: int) -> Iterator[Warped]:
    """`count` is the number of labels, background included."""
    mappings = map_together([candidate.transform for candidate in candidates], voi.grid.points())
    return map_in_threads(lambda n: warp_at(candidates[n], mappings[n](), voi, count=count), range(len(candidates)))


def warp_at(candidate: Candidate, points: np.ndarray, voi: Voi, *, count: int) -> Warped:
    """`points` are the VOI's, already mapped into the subject."""
    fractions = sample_fractions(candidate.subject.anatomy.labels, points, count=count)
    return Warped(candidate, images_at(candidate, points, voi), Probabilities(fractions, voi.grid))


def images_at(candidate: Candidate, points: np.ndarray, voi: Voi) -> tuple[Image, ...]:
    anatomy = candidate.subject.anatomy
    return tuple(Image(sample(anatomy.image(channel.contrast), points), voi.grid) for channel in voi.channels)


def similarities(voi: Voi, warped: Sequence[Warped]) -> np.ndarray:
    """Each one's correlation with the scan in and around the labels, averaged over the channels."""
    labelled = np.asarray(sum(subject.probabilities.foreground for subject in warped)) > 0.25 * len(warped)
    near = dilate(labelled, voi.grid, millimetres=SURROUNDINGS_MM)
    by_channel = []
    for number, channel in enumerate(voi.channels):
        seen = near & channel.mask.array
        if seen.any():
            by_channel.append([correlation(channel.image.array[seen], w.images[number].array[seen]) for w in warped])
    return np.mean(by_channel, axis=0) if by_channel else np.zeros(len(warped))


def most_similar(voi: Voi, warped: Sequence[Warped]) -> Warped:
    return warped[int(similarities(voi, warped).argmax())]


def select_candidates(
    voi: Fixed, to_template: Transform, subjects: Sequence[Subject], side: Side, *, count: int
) -> list[Candidate]:
    """The `count` subjects that look most like the scan around the hippocampus, best first.

    They are compared by their small previews in template space, so a large atlas costs little more than a small one.
    """
    points = to_template.preimage(apply_affine(to_left(side), subjects[0].preview(voi.contrast).grid.points()))
    seen = sample_mask(voi.mask, points)
    scan = sample(smooth(voi.image, sigma=0.8), points)[seen]
    ranked = sorted(subjects, key=lambda subject: -correlation(scan, subject.preview(voi.contrast).array[seen]))
    # The two sides of a symmetric brain are one subject twice.
    chosen = [ranked[0], *(each for before, each in pairwise(ranked) if not _are_twins(before, each, voi.contrast))]
    return [Candidate(subject, to_template.then(subject.link(side))) for subject in chosen[:count]]


def _are_twins(first: Subject, second: Subject, contrast: Contrast) -> bool:
    alike = first.id == second.id and np.array_equal(first.bounds, second.bounds)
    return alike and np.allclose(first.preview(contrast).array, second.preview(contrast).array, atol=0.01)
