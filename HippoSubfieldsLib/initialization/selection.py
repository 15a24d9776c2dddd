"""Choosing the atlas subjects that are worth registering."""

from collections.abc import Sequence

from ..atlas.model import Subject
from ..base.sides import Side, to_left
from ..images.grid import apply_affine
from ..images.resampling import sample_mask, smooth
from ..images.sampling import sample
from ..images.similarity import correlation
from ..registration.refinement import Fixed
from ..registration.transform import Transform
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
    return [Candidate(subject, to_template.then(subject.link(side))) for subject in ranked[:count]]
