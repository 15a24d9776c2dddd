"""The starts of a registration: by moments (Santiago Flores 2012, 3.3), or by Talairach landmarks (Pham 2005, 4.1)."""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from ...core.images.grid import Grid, affine_from, apply_affine, box_corners, nearest_orthogonal
from ...core.images.image import Image, Volume
from ...core.images.landmarks import IN_TEMPLATE, Landmarks
from ...core.images.resampling import smooth
from ...core.images.sampling import sample
from ...core.images.transform import Affine, Field, Transform
from .refinement import Fixed
from .template import Template

# Axes whose variances differ by less than this ratio are told apart by noise alone.
DISTINCT_VARIANCE_RATIO = 1.25
# Overlap that a half turn must gain to be preferred to no turn.
TURN_PENALTY = 0.03
OVERLAP_SAMPLES = 4000
USUAL_SIZE = 0.92  # of a brain, against the template
TABLE_SPACING_MM = 3.0


@dataclass(frozen=True, eq=False)
class Pose:
    """Mass (a mask's volume in mm3), centroid, and central second moments over mass."""

    mass: float
    centroid: np.ndarray
    covariance: np.ndarray

    def axes(self, *, near: np.ndarray) -> np.ndarray:
        """The principal axes as columns, in the order and with the signs closest to the frame `near`."""
        return max(principal_frames(self, near=near), key=lambda frame: float(np.trace(frame.T @ near)))


def pose_of_points(points: np.ndarray, masses: np.ndarray) -> Pose:
    mass = float(masses.sum())
    if not mass > 0:
        raise ValueError(f"Expected an object of positive mass, got {mass}")
    centroid = masses @ points / mass
    centred = points - centroid
    return Pose(mass, centroid, (centred.T * masses) @ centred / mass)


def pose_of(volume: Volume, *, sample_spacing: float = 0.0) -> Pose:
    """The pose of a mask or of intensities, from voxels about `sample_spacing` mm apart (0: all of them)."""
    return pose_of_points(*_samples(volume, sample_spacing))


def principal_frames(pose: Pose, *, near: np.ndarray) -> list[np.ndarray]:
    """List every ordering and signing of the principal axes that has the handedness of `near`.

    Within a plane of nearly equal variances any axes are principal, so there they are turned towards `near`.
    """
    variances, vectors = np.linalg.eigh(pose.covariance)
    groups = np.cumsum([0, *(variances[1:] > DISTINCT_VARIANCE_RATIO * variances[:-1])])
    frames = []
    for order in map(list, itertools.permutations(range(3))):
        for signs in itertools.product((1, -1), repeat=3):
            frame = vectors[:, order] * signs
            if np.linalg.det(frame) * np.linalg.det(near) > 0:
                frames.append(_turn_within_groups(frame, groups[order], near))
    return frames


def register_by_moments(
    fixed: Volume, moving: Volume, *, anisotropic: bool = True, sample_spacing: float = 2.0
) -> Transform:
    """The rotation, scaling and translation that give `fixed` the pose of `moving`. Never a reflection."""
    points, masses = _samples(fixed, sample_spacing)
    source = pose_of_points(points, masses)
    target = pose_of(moving, sample_spacing=sample_spacing)
    source_axes = source.axes(near=np.eye(3))
    probe = points[:: max(len(points) // OVERLAP_SAMPLES, 1)]

    def aligned(target_axes: np.ndarray) -> np.ndarray:
        scales = _scales(source, source_axes, target, target_axes, anisotropic)
        linear = (target_axes * scales) @ source_axes.T
        return affine_from(linear, target.centroid - linear @ source.centroid)

    def merit(target_axes: np.ndarray) -> float:
        landed = apply_affine(aligned(target_axes), probe)
        i, j, k = np.rint(moving.grid.indices(landed[moving.grid.contains(landed)])).astype(int).T
        turn = (3 - np.trace(target_axes.T @ source_axes)) / 4
        return float(np.count_nonzero(moving.array[k, j, i]) / len(probe) - TURN_PENALTY * turn)

    return Transform.affine(aligned(max(principal_frames(target, near=source_axes), key=merit)))


def _scales(source: Pose, source_axes: np.ndarray, target: Pose, axes: np.ndarray, anisotropic: bool) -> np.ndarray:
    if not anisotropic:
        return np.full(3, np.cbrt(target.mass / source.mass))

    def second_moments(pose: Pose, frame: np.ndarray) -> np.ndarray:
        return pose.mass * np.diag(frame.T @ pose.covariance @ frame)

    # Scaling by (a, b, c) multiplies m200 by a^3 b c, and so on: linear in the logarithms.
    log_ratios = np.log(second_moments(target, axes) / second_moments(source, source_axes))
    return np.exp(np.linalg.solve(np.ones((3, 3)) + 2 * np.eye(3), log_ratios))


def _turn_within_groups(frame: np.ndarray, groups: np.ndarray, near: np.ndarray) -> np.ndarray:
    turned = frame.copy()
    for group in set(groups.tolist()):
        members = groups == group
        turn = nearest_orthogonal(frame[:, members].T @ near[:, members])
        if np.linalg.det(turn) > 0:
            turned[:, members] = frame[:, members] @ turn
    return turned


def _samples(volume: Volume, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    steps = np.maximum(np.rint(spacing / volume.grid.spacing[::-1]), 1).astype(int)
    sparse = volume.cropped(tuple(slice(None, None, int(step)) for step in steps))
    occupied = sparse.array > 0
    return sparse.grid.points_where(occupied), sparse.array[occupied] * np.float64(sparse.grid.voxel_volume)


def template_landmarks(template: Template) -> Landmarks:
    return Landmarks.of(IN_TEMPLATE).with_extents(template.coarse.brain_mask.labelled_points())


def piecewise_linear(points: np.ndarray, source: Landmarks, target: Landmarks) -> np.ndarray:
    """Map points by stretching each of the twelve boxes of `source` onto that of `target`.

    The outer ones go on beyond it.
    """
    local = apply_affine(np.linalg.inv(source.frame), points)
    planes = target.planes()
    for axis, knots in enumerate(source.planes([USUAL_SIZE * plane for plane in planes])):
        along = local[..., axis]
        box = np.clip(np.searchsorted(knots, along) - 1, 0, len(knots) - 2)
        local[..., axis] = planes[axis][box] + (along - knots[box]) * (np.diff(planes[axis]) / np.diff(knots))[box]
    return apply_affine(target.frame, local)


def talairach_transform(source: Landmarks, target: Landmarks) -> Transform:
    """Build the twelve-box transform as a field and the nearest affine transform, so that it composes, inverts
    and is saved like any other.
    """
    corners = apply_affine(source.frame, box_corners([-100, -100, -100], [100, 130, 100]))
    grid = Grid.around(corners, spacing=TABLE_SPACING_MM, axes=source.frame[:3, :3])
    points = grid.points()
    mapped = piecewise_linear(points, source, target)
    inner = np.s_[10:-10:3, 10:-10:3, 10:-10:3]
    known = np.pad(points[inner].reshape(-1, 3), ((0, 0), (0, 1)), constant_values=1)
    fit = np.linalg.lstsq(known, mapped[inner].reshape(-1, 3), rcond=None)[0].T
    matrix = affine_from(fit[:, :3], fit[:, 3])
    residual = apply_affine(np.linalg.inv(matrix), mapped) - points
    return Transform((Field(Image(residual.astype(np.float32), grid)), Affine(matrix)))


def midsagittal_plane(brain: Fixed, point: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A point and the normal of the plane of greatest symmetry, from a guess through `point` across `axes[:, 0]`."""
    image = smooth(brain.image, sigma=1.5)
    inside = brain.mask.labelled_points()
    inside = np.random.default_rng(0).permutation(inside[np.abs((inside - point) @ axes[:, 0]) < 30])[:8000]
    values = sample(image, inside)

    def plane(moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        normal = axes @ [50, moves[1], moves[2]]  # tilts are in mm at 50 mm from the point
        return point + moves[0] * axes[:, 0], normal / np.linalg.norm(normal)

    def asymmetry(moves: np.ndarray) -> float:
        origin, normal = plane(moves)
        return float(np.mean((sample(image, inside - 2 * np.outer((inside - origin) @ normal, normal)) - values) ** 2))

    settings = {"initial_simplex": 2 * np.eye(4, 3, k=-1), "xatol": 0.05}
    return plane(scipy.optimize.minimize(asymmetry, np.zeros(3), method="Nelder-Mead", options=settings).x)
