"""Fitting the standard sheet to one left hippocampus.

The template's Sub, CA and DG are warped onto the person's, which carries the mesh along. Each vertex then settles in
the middle of the ribbon, along its normal. The ribbon's thickness is the sum of its probabilities along that line.
"""

from dataclasses import replace

import numpy as np

from ...core.images.demons import DenseSettings
from ...core.images.grid import affine_from
from ...core.images.image import Image
from ...core.images.matching import Pair, match
from ...core.images.sampling import sample
from ...core.images.transform import Transform
from ..records.rows import Surfaces
from .mesh import Mesh
from .sheet import Sheet

SUB, CA, DG = range(3)  # the channels of the tissues
# The maps that the warp matches: the whole, the ribbon, and what tells its two ends apart.
MATCHED = ((SUB, CA, DG), (SUB, CA), (SUB,), (DG,))
WARP = DenseSettings(levels=((2.0, 20), (1.0, 15)), window=4, field_smoothing=0.8, noise=0.1)
ROUGH_WARP = replace(WARP, levels=WARP.levels[:1])
AFFINE_ROUNDS = 2
STEP_MM = 0.25
DEPTHS_MM = STEP_MM * (np.arange(14) + 0.5)  # to either side of a vertex
SEARCH_MM = 1.5  # for a ribbon that the warp has missed
SETTLING_ROUNDS = 3
SHIFT_SMOOTHING, NORMAL_SMOOTHING, THICKNESS_SMOOTHING, OFFSET_SMOOTHING = 6, 6, 10, 35  # in rounds
# How flat the surfaces must be around each triangle, as a cosine. Each must be flatter than those made from it.
TEMPLATE_AGREEMENT, MIDDLE_AGREEMENT = 0.55, 0.2
THINNEST_MM = 0.05  # so that the three surfaces stay apart where there is no ribbon


def fit_sheet(sheet: Sheet, mesh: Mesh, tissues: Image) -> tuple[Surfaces, np.ndarray]:
    """Fit the sheet to the shares of Sub, CA and DG, which must be turned as the template is.

    Return the surfaces and the thickness. In a tight bend, the inner surface gives way so that it does not fold.
    """
    pairs = [Pair(_summed(sheet.tissues, channels), _summed(tissues, channels)) for channels in MATCHED]
    start = Transform.affine(_by_moments(sheet.tissues, tissues))
    for _ in range(AFFINE_ROUNDS):  # the warp slides little along the sheet, so the start must have any shear already
        rough = match(pairs, start, sheet.tissues.grid.cropped(np.s_[::2, ::2, ::2]), ROUGH_WARP, sigma=1)
        fitted = np.linalg.lstsq(np.c_[sheet.middle, np.ones(len(sheet.middle))], rough(sheet.middle))[0]
        start = Transform.affine(affine_from(fitted[:3].T, fitted[3]))
    warp = match(pairs, start, sheet.tissues.grid, WARP, sigma=0.5)
    unbent = start(sheet.middle)
    middle = unbent + mesh.smoothed(warp(sheet.middle) - unbent, 2)
    normals = mesh.normals(sheet.middle, NORMAL_SMOOTHING)
    ends = [warp(sheet.middle + sign * sheet.room[:, [n]] * normals) for n, sign in enumerate((-1, 1))]
    ribbon = Ribbon(tissues, ends)
    middle = mesh.without_folds(settled(middle, mesh, ribbon), unbent, MIDDLE_AGREEMENT)
    normals = mesh.normals(middle, NORMAL_SMOOTHING)
    # A normal at the sheet's edge grazes the end of the labels, where one voxel decides whether it meets them.
    thickness = mesh.smoothed_from_within(np.add(*ribbon.reach(middle, normals)), THICKNESS_SMOOTHING)
    half = np.maximum(thickness, THINNEST_MM)[:, None] / 2 * mesh.normals(middle, OFFSET_SMOOTHING)
    return Surfaces(mesh.shifted(middle, -half), middle, mesh.shifted(middle, half)), thickness


class Ribbon:
    """The ribbon as each vertex sees it: along its normal, and only between its two `ends`.

    The ends matter where the sheet lies on itself with no DG between, as in the front of the head and in the tail.
    """

    def __init__(self, tissues: Image, ends: list[np.ndarray]) -> None:
        self._ribbon = _summed(tissues, (SUB, CA))
        self._ends = ends

    def along(self, points: np.ndarray, normals: np.ndarray, depths: np.ndarray) -> np.ndarray:
        """Give the probabilities (vertices, depths), at depths in mm that are negative inwards."""
        places = points[:, None] + depths[:, None] * normals[:, None]
        found = sample(self._ribbon, places, outside=0)
        first, last = (np.einsum("va,va->v", end - points, normals)[:, None] for end in self._ends)
        return np.minimum(found, 1) * np.clip(np.minimum(depths - first, last - depths) / STEP_MM + 0.5, 0, 1)

    def reach(self, points: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, ...]:
        """Sum the probabilities inwards and outwards. What lies beyond a gap counts no more than the gap does."""
        return tuple(
            STEP_MM * np.minimum.accumulate(self.along(points, normals, sign * DEPTHS_MM), axis=1).sum(axis=1)
            for sign in (-1, 1)
        )


def settled(points: np.ndarray, mesh: Mesh, ribbon: Ribbon) -> np.ndarray:
    """Move the vertices along their normals into the middle of the ribbon. One that finds none follows the others."""
    depths = np.arange(-SEARCH_MM, SEARCH_MM + STEP_MM / 2, STEP_MM)
    for _ in range(SETTLING_ROUNDS):
        normals = mesh.normals(points, NORMAL_SMOOTHING)
        likeliest = depths[np.argmax(ribbon.along(points, normals, depths) - 0.1 * np.abs(depths), axis=1)]
        inwards, outwards = ribbon.reach(points + likeliest[:, None] * normals, normals)
        weights = np.clip(inwards + outwards, 1e-3, 1)[:, None]
        shifts = (likeliest + (outwards - inwards) / 2)[:, None] * normals
        points = points + mesh.smoothed(weights * shifts, SHIFT_SMOOTHING) / mesh.smoothed(weights, SHIFT_SMOOTHING)
    return points


def _summed(tissues: Image, channels: tuple[int, ...]) -> Image:
    return Image(sum(tissues.array[..., channel] for channel in channels), tissues.grid)  # type: ignore[arg-type]


def _by_moments(fixed: Image, moving: Image) -> np.ndarray:
    """Find the affine matrix that gives one shape the centre, the principal axes and the spread of another."""
    (fixed_centre, fixed_spread), (moving_centre, moving_spread) = map(_moments, (fixed, moving))
    (fixed_sizes, fixed_axes), (moving_sizes, moving_axes) = map(np.linalg.eigh, (fixed_spread, moving_spread))
    signs = np.sign(np.diag(moving_axes.T @ fixed_axes))
    linear = moving_axes * signs * np.sqrt(moving_sizes / fixed_sizes) @ fixed_axes.T
    return affine_from(linear, moving_centre - linear @ fixed_centre)


def _moments(tissues: Image) -> tuple[np.ndarray, np.ndarray]:
    whole = _summed(tissues, (SUB, CA, DG)).array
    points, weights = tissues.grid.points_where(whole > 0.05), whole[whole > 0.05]
    return np.average(points, axis=0, weights=weights), np.cov(points.T, aweights=weights)
