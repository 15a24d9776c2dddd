"""Atlas subjects on their way into the scan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..atlas.model import Subject
from ..images.grid import Grid
from ..images.image import Image, Probabilities
from ..images.resampling import dilate
from ..images.sampling import sample, sample_fractions
from ..registration.refinement import Fixed, refine
from ..registration.transform import Transform
from .similarity import correlation

SURROUNDINGS_MM = 3
OWN_VOI_MARGIN_MM = 8


@dataclass(frozen=True, eq=False)
class Candidate:
    subject: Subject
    transform: Transform  # scan to subject

    def label_points(self) -> np.ndarray:
        """A sample of where its labels fall in the scan."""
        points = self.subject.anatomy.labels.labelled_points()
        return self.transform.preimage(points[:: max(len(points) // 600, 1)])


@dataclass(frozen=True, eq=False)
class Warped:
    """A candidate on the grid of a VOI."""

    candidate: Candidate
    image: Image
    probabilities: Probabilities


def refine_locally(voi: Fixed, candidate: Candidate, *, parameters: str) -> Candidate:
    """Step 3 or 4, within the part of the VOI that surrounds this candidate's labels."""
    window = voi.image.grid.window_around(candidate.label_points(), margin=OWN_VOI_MARGIN_MM)
    own = Fixed(voi.image.cropped(window), voi.mask.cropped(window))
    moving = candidate.subject.anatomy.image
    return Candidate(candidate.subject, refine(own, moving, candidate.transform, parameters=parameters))


def warp(candidate: Candidate, grid: Grid, *, count: int) -> Warped:
    anatomy, points = candidate.subject.anatomy, candidate.transform(grid.points())
    shares = sample_fractions(anatomy.labels, points, count=count)
    return Warped(candidate, Image(sample(anatomy.image, points), grid), Probabilities(shares, grid))


def similarities(voi: Fixed, warped: Sequence[Warped]) -> np.ndarray:
    """Each one's correlation with the scan, in and around the labels. Negative for an opposite contrast."""
    labelled = sum(each.probabilities.foreground for each in warped) > 0.25 * len(warped)
    near = dilate(np.asarray(labelled), voi.image.grid, millimetres=SURROUNDINGS_MM) & voi.mask.array
    return np.array([correlation(voi.image.array[near], each.image.array[near]) for each in warped])


def most_similar(voi: Fixed, warped: Sequence[Warped]) -> Warped:
    return warped[int(np.abs(similarities(voi, warped)).argmax())]
