"""Choosing the atlas subjects that are worth registering."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ...core.images.directions import to_left
from ...core.images.grid import apply_affine
from ...core.images.resampling import sample_mask, smooth
from ...core.images.sampling import sample
from ...core.images.similarity import correlation
from ...core.images.transform import Transform
from ...core.sides import Side
from ..atlas.model import Subject
from ..registration.refinement import Fixed
from ..registration.template import Contrast
from .candidates import Candidate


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
