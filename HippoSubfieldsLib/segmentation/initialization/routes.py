"""The two routes through the global steps, from a prepared scan to candidates for each side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import InputError
from ...core.images.directions import MIRROR
from ...core.images.grid import nearest_orthogonal
from ...core.images.image import Image, LabelMap
from ...core.images.transform import Transform
from ...core.sides import Side
from ...core.threads import map_in_threads
from ..atlas.model import Subject
from ..locating.global_steps import refine_globally
from ..locating.preparation import WHOLE_BRAIN, PreparedScan
from ..registration.moments import register_by_moments
from ..registration.refinement import Fixed, refine
from ..registration.template import Template
from .candidates import Candidate, select_candidates


@dataclass(frozen=True, eq=False)
class ThroughTemplate:
    """One registration a scan: the subjects were linked to the template when the atlas was built."""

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
        """By each subject's own moments, unless there is a transform `to_template`."""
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
    """One badly linked subject among many must not swell the VOI."""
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
