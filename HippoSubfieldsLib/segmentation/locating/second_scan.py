"""Further scans of the same person, such as a T1 head and a FLAIR beside a T2 slab."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from ...core.errors import InputError
from ...core.images.grid import MIRROR, affine_from, apply_affine, nearest_orthogonal
from ...core.images.image import Image
from ...core.images.resampling import blur, shrink
from ...core.images.similarity import explained_detail
from ...core.images.transform import Transform
from ...core.sides import SIDES, Side
from ..registration.elastix import RegistrationError
from ..registration.refinement import refine
from ..registration.template import Template
from .preparation import PreparedScan, prepare

LIKENESS_MM = 2.0
LEAST_LIKENESS = 0.45
SURE_LIKENESS = 0.7  # no brain is so like its own mirror image
MIRRORED_GAIN = 0.08
SAME_SESSION_MM = 15  # headers that agree with the anatomy this well are the better start

Mismatch = Literal["another brain", "mirrored"]


class Fit(NamedTuple):
    """How one scan lies on another."""

    matrix: np.ndarray  # from where its own file puts it
    mismatch: Mismatch | None


class Preparer:
    """Prepares the scans of one person, and aligns them. Whoever asks first, each is done only once."""

    def __init__(self, template: Template, sides: tuple[Side, ...] = SIDES) -> None:
        self._template = template
        self._sides = sides
        self._prepared: dict[Image, PreparedScan] = {}
        self._fits: dict[tuple[Image, Image], Fit] = {}

    def prepared(self, scan: Image, pose: Transform | None = None) -> PreparedScan:
        if pose is not None or scan not in self._prepared:
            self._prepared[scan] = prepare(scan, self._template, sides=self._sides, pose=pose)
        return self._prepared[scan]

    def fit(self, scan: Image, onto: Image) -> Fit:
        """Align two scans rigidly. The one that shows less of the brain says where they are compared."""
        if self.shows_more(scan, onto):
            back = self.fit(onto, scan)
            return Fit(np.linalg.inv(back.matrix), back.mismatch)
        if (scan, onto) not in self._fits:
            part, whole = self.prepared(scan), self.prepared(onto)
            matrix = align_rigidly(part, whole).matrix
            self._fits[scan, onto] = Fit(matrix, mismatch_of((whole, part.moved(matrix))))
        return self._fits[scan, onto]

    def shows_more(self, scan: Image, than: Image) -> bool:
        return self.prepared(scan).coverage > self.prepared(than).coverage + 0.1

    def pair(self, scan: Image, second: Image | None, pose: Transform | None = None) -> tuple[PreparedScan, ...]:
        """Prepare both scans in the space of the first, ordered so that the one that shows more of the brain leads."""
        first = self.prepared(scan, pose)
        if second is None:
            return (first,)
        try:
            other = replace(self.prepared(second), is_second=True)
        except InputError as error:
            raise InputError(f"its second scan was refused: {error}") from error
        other = other.moved(self.fit(second, scan).matrix)
        return (other, first) if self.shows_more(second, scan) else (first, other)


def mismatch_of(scans: Sequence[PreparedScan]) -> Mismatch | None:
    """Why two aligned scans cannot both be right, if so. The first shows no less of the brain than the other."""
    if len(scans) == 1 or any(scan.crop_side for scan in scans):
        return None
    whole, part = scans
    as_stored = likeness(scans)
    if as_stored >= SURE_LIKENESS:
        return None
    flipped = _mirrored(part)
    with suppress(RegistrationError):
        as_mirrored = likeness([whole, flipped.moved(align_rigidly(flipped, whole).matrix)])
        if as_mirrored > max(LEAST_LIKENESS, as_stored + MIRRORED_GAIN):
            return "mirrored"
    return "another brain" if as_stored < LEAST_LIKENESS else None


def _mirrored(scan: PreparedScan) -> PreparedScan:
    """Mirror a scan about its own middle plane, so that it stays where it is."""
    pose = scan.pose.matrix
    left = scan.axes[:, 0]
    middle = apply_affine(np.linalg.inv(pose), np.zeros(3))
    flipped = scan.moved(affine_from(np.eye(3) - 2 * np.outer(left, left), 2 * left * (left @ middle)))
    return replace(flipped, pose=Transform.affine(MIRROR @ flipped.pose.matrix))


def likeness(scans: Sequence[PreparedScan]) -> float:
    """Measure how well one of two aligned scans explains the other's folds, in whatever contrast.

    No two people share them.
    """
    whole, part = scans
    fixed = part.whole_brain(spacing=LIKENESS_MM)
    grid = fixed.image.grid
    spacing = max(LIKENESS_MM, *(scan.scan.grid.spacing.max() for scan in scans))
    other = whole.correction.apply(Transform().warp(shrink(whole.scan, spacing=LIKENESS_MM), grid)).array
    brain = ndimage.binary_erosion(fixed.mask.array & whole.scan.grid.covers(grid), iterations=4)
    if brain.sum() < 2000:  # too little to tell
        return 1.0
    ramps = [np.maximum(other - level, 0) for level in np.percentile(other[brain], [0, 10, 30, 60, 90])]
    ours, *theirs = (blur(array, 0.3 * spacing / LIKENESS_MM) for array in (fixed.image.array, *ramps))
    return explained_detail(ours, theirs, brain, scale=2.0)


def align_rigidly(fixed: PreparedScan, moving: PreparedScan) -> Transform:
    by_anatomy = fixed.pose.then(moving.pose.inverse()).matrix
    centre = fixed.brain_mask.labelled_points().mean(axis=0)
    landing = apply_affine(by_anatomy, centre)
    turn = nearest_orthogonal(by_anatomy[:3, :3])
    same_session = np.linalg.norm(landing - centre) < SAME_SESSION_MM and np.trace(turn) > 2.9
    start = Transform() if same_session else Transform.affine(affine_from(turn, landing - turn @ centre))
    image = moving.correction.apply(shrink(moving.scan, spacing=1.5))
    return refine(fixed.whole_brain(spacing=1.5), image, start, parameters="rigid")
