"""Moments, pose, and registration by moments (Santiago Flores 2012, sections 2.2 and 3.3)."""

import itertools
from dataclasses import dataclass

import numpy as np

from ...core.images.grid import affine_from, apply_affine, nearest_orthogonal
from ...core.images.image import Volume
from ...core.images.transform import Transform

# Axes whose variances differ by less than this ratio are told apart by noise alone.
DISTINCT_VARIANCE_RATIO = 1.25
# Overlap that a half turn must gain to be preferred to no turn.
TURN_PENALTY = 0.03
OVERLAP_SAMPLES = 4000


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
    """Every ordering and signing of the principal axes that has the handedness of `near`.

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
