"""The atlas subjects as candidates for one side, and the two routes by which they are placed in a scan."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...core.errors import InputError
from ...core.images.grid import MIRROR, apply_affine, nearest_orthogonal, to_left
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.resampling import dilate, sample_mask, smooth
from ...core.images.sampling import sample, sample_fractions
from ...core.images.similarity import correlation
from ...core.images.transform import Transform, map_together
from ...core.sides import Side
from ...core.threads import map_in_threads
from ..atlas.model import Subject
from ..locating.global_steps import refine_globally
from ..locating.preparation import WHOLE_BRAIN, PreparedScan
from ..registration.moments import register_by_moments
from ..registration.refinement import Fixed, refine
from ..registration.template import HIPPOCAMPAL_BODY, Contrast, Template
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
        """Find where this candidate puts the middle of the hippocampus in the scan."""
        return self.transform.preimage(self.subject.link("left")(HIPPOCAMPAL_BODY))


@dataclass(frozen=True, eq=False)
class Warped:
    """A candidate on the grid of a VOI, with an image for each of its channels."""

    candidate: Candidate
    images: tuple[Image, ...]
    probabilities: Probabilities


def warp_all(candidates: Sequence[Candidate], voi: Voi, *, count: int) -> Iterator[Warped]:
    """Warp each candidate onto a VOI. `count` is the number of labels, background included."""
    mappings = map_together([candidate.transform for candidate in candidates], voi.grid.points())
    return map_in_threads(lambda n: warp_at(candidates[n], mappings[n](), voi, count=count), range(len(candidates)))


def warp_at(candidate: Candidate, points: np.ndarray, voi: Voi, *, count: int) -> Warped:
    """Warp a candidate onto a VOI. `points` are the VOI's, already mapped into the subject."""
    fractions = sample_fractions(candidate.subject.anatomy.labels, points, count=count)
    return Warped(candidate, images_at(candidate, points, voi), Probabilities(fractions, voi.grid))


def images_at(candidate: Candidate, points: np.ndarray, voi: Voi) -> tuple[Image, ...]:
    anatomy = candidate.subject.anatomy
    return tuple(Image(sample(anatomy.image(channel.contrast), points), voi.grid) for channel in voi.channels)


def similarities(voi: Voi, warped: Sequence[Warped]) -> np.ndarray:
    """Correlate each warped candidate with the scan in and around the labels, averaged over the channels."""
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


@dataclass(frozen=True, eq=False)
class ThroughTemplate:
    """The route that needs one registration a scan, as the subjects were linked to the template when the atlas
    was built.
    """

    prepared: PreparedScan
    template: Template
    subjects: Sequence[Subject]
    count: int
    to_template: Transform

    def refined(self, parameters: str) -> "ThroughTemplate":
        return replace(
            self, to_template=refine_globally(self.prepared, self.template, self.to_template, parameters=parameters)
        )

    @property
    def axes(self) -> np.ndarray:
        return nearest_orthogonal(np.linalg.inv(self.to_template.matrix)[:3, :3])

    def label_points(self, side: Side) -> np.ndarray:
        """Points of the scan whose box holds nearly every subject's labels."""
        corners = np.array([subject.corners(side) for subject in self.subjects])
        middle = corners.mean(axis=(0, 1))
        return self.to_template.preimage(middle + np.sign(corners[0] - middle) * _most(np.abs(corners - middle)))

    def candidates(self, side: Side, voi: Fixed) -> list[Candidate]:
        return select_candidates(voi, self.to_template, self.subjects, side, count=self.count)

    def placed(self, subject: Subject, side: Side) -> Candidate:
        return Candidate(subject, self.to_template.then(subject.link(side)))


@dataclass(frozen=True, eq=False)
class PerSubject:
    """Algorithm 2 of Santiago Flores 2012: the whole brain is registered to every subject."""

    prepared: PreparedScan
    by_side: dict[Side, list[Candidate]]
    to_template: Transform  # as it was at the start: this route does not improve it

    @staticmethod
    def start(
        prepared: PreparedScan, subjects: Sequence[Subject], sides: Sequence[Side], to_template: Transform | None
    ) -> "PerSubject":
        """Start the route by each subject's own moments, unless there is a transform `to_template`."""
        if not prepared.crop_side and any(subject.is_crop for subject in subjects):
            raise InputError("the thesis preset registers whole brains, and the atlas holds crops. Use another preset.")
        by_side = {}
        for side in sides:
            # The paper mirrors nothing, so mirrored subjects stand in only for a side that has none.
            chosen = [subject for subject in subjects if subject.side == side] or subjects
            by_side[side] = [Candidate(subject, _align(prepared, subject, side, to_template)) for subject in chosen]
        return PerSubject(prepared, by_side, to_template or prepared.pose)

    def refined(self, parameters: str) -> "PerSubject":
        whole = self.prepared.whole_brain(spacing=1.0)
        brain = replace(whole, image=Image(whole.image.array * whole.mask.array, whole.image.grid))
        jobs = {
            _scan_key(candidate, side): candidate
            for side, candidates in self.by_side.items()
            for candidate in candidates
        }

        def run(candidate: Candidate) -> Transform:
            return refine(brain, candidate.subject.brain(brain.contrast), candidate.transform, parameters=parameters)

        found = dict(zip(jobs, map_in_threads(run, jobs.values()), strict=True))
        by_side = {
            side: [Candidate(candidate.subject, found[_scan_key(candidate, side)]) for candidate in candidates]
            for side, candidates in self.by_side.items()
        }
        return replace(self, by_side=by_side)

    @property
    def axes(self) -> np.ndarray:
        return self.prepared.axes

    def label_points(self, side: Side) -> np.ndarray:
        return np.vstack([candidate.label_points() for candidate in self.by_side[side]])

    def candidates(self, side: Side, voi: Fixed) -> list[Candidate]:
        return self.by_side[side]

    def placed(self, subject: Subject, side: Side) -> Candidate:
        """The first one, for a subject that steering has brought in."""
        return max(self.by_side[side], key=lambda each: each.subject is subject)


Initialization = ThroughTemplate | PerSubject


def _most(distances: np.ndarray) -> np.ndarray:
    """Take nearly the largest distance, since one badly linked subject among many must not swell the VOI."""
    return np.percentile(distances, 90, axis=0)


def _scan_key(candidate: Candidate, side: Side) -> tuple[str, bool]:
    """The two sides of one atlas scan share their global transforms, unless one is mirrored."""
    return candidate.subject.id, candidate.subject.side != side


def _align(prepared: PreparedScan, subject: Subject, side: Side, to_template: Transform | None) -> Transform:
    if to_template or prepared.coverage <= WHOLE_BRAIN:
        return (to_template or prepared.pose).then(Transform.affine(subject.link(side).matrix))
    brain = subject.load_brain(subject.contrasts[0])
    flip = np.eye(4) if subject.side == side else MIRROR
    mask = LabelMap(brain.array > 0, brain.grid).moved(flip)
    return register_by_moments(prepared.brain_mask, mask).then(Transform.affine(flip))
