"""Intensity-weighted moments of each structure, relative to the pose of the whole formation."""

import itertools
from collections.abc import Callable

import numpy as np
from numba import njit

from ...core.compiling import compiled
from ..registration.moments import pose_of_points

# (r, s, t) of x^r y^s z^t, up to order 2.
POWERS = np.array(sorted((p for p in itertools.product(range(3), repeat=3) if sum(p) <= 2), key=sum))
ORDERS = POWERS.sum(axis=1)
# Differentiating monomial m along an axis gives POWERS[m, axis] times the monomial LOWERED[m, axis].
LOWERED = np.array(
    [[POWERS.tolist().index(np.maximum(powers - unit, 0).tolist()) for unit in np.eye(3)] for powers in POWERS]
)


class RelativeMoments:
    """Moments (structures, 10) about the formation's centroid, along its principal axes, in units of its size.

    They do not change when the formation moves, turns or shrinks as a whole, so they never pull an atrophied
    hippocampus back to a healthy volume. Centroid and size follow the memberships; the axes stay those of the start.
    """

    def __init__(
        self, points: np.ndarray, weights: np.ndarray, start: np.ndarray, *, voxel: float, near: np.ndarray
    ) -> None:
        """`weights` are the intensities, `voxel` a voxel's volume, and `near` orders and signs the axes."""
        self.axes = pose_of_points(points, start[:, 1:].sum(axis=1)).axes(near=near)
        self._coordinates = np.ascontiguousarray((points @ self.axes).T)
        self._weights = weights
        self._voxel = voxel

    def __call__(self, memberships: np.ndarray) -> np.ndarray:
        return self.with_derivative(memberships)[0]

    def with_derivative(self, memberships: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        formation = memberships[:, 1:] @ np.ones(memberships.shape[1] - 1)
        count = formation.sum()
        frame = (
            self._coordinates,
            self._coordinates @ formation / count,
            np.cbrt(count * self._voxel),
            self._weights / count,
        )
        moments = _moments(*frame, memberships)

        def pull_back(by_moments: np.ndarray) -> np.ndarray:
            """From a derivative by the moments to one by the memberships."""
            through_size = -np.sum(by_moments * moments * (1 + ORDERS / 3))
            through_centroid = -np.einsum("jm,ma,jma->a", by_moments, POWERS, moments[:, LOWERED])
            return _pulled_back(*frame, by_moments, through_size / count, through_centroid / count)

        return moments, pull_back


@njit(inline="always")
def _monomials(coordinates: np.ndarray, centroid: np.ndarray, size: float, n: int) -> tuple[float, ...]:
    """In the order of POWERS."""
    x, y, z = (
        (coordinates[0, n] - centroid[0]) / size,
        (coordinates[1, n] - centroid[1]) / size,
        (coordinates[2, n] - centroid[2]) / size,
    )
    return 1.0, z, y, x, z * z, y * z, y * y, x * z, x * y, x * x


@compiled(fastmath=True)
def _moments(
    coordinates: np.ndarray, centroid: np.ndarray, size: float, weights: np.ndarray, memberships: np.ndarray
) -> np.ndarray:
    moments = np.zeros((memberships.shape[1] - 1, 10))
    for n in range(len(weights)):
        basis = _monomials(coordinates, centroid, size, n)
        for label in range(len(moments)):
            mass = weights[n] * memberships[n, label + 1]
            for m in range(10):
                moments[label, m] += mass * basis[m]
    return moments


@compiled(fastmath=True)
def _pulled_back(
    coordinates: np.ndarray,
    centroid: np.ndarray,
    size: float,
    weights: np.ndarray,
    by_moments: np.ndarray,
    by_size: float,
    by_centroid: np.ndarray,
) -> np.ndarray:
    derivative = np.zeros((len(weights), len(by_moments) + 1))
    for n in range(len(weights)):
        basis = _monomials(coordinates, centroid, size, n)
        shared = by_size + by_centroid[0] * basis[3] + by_centroid[1] * basis[2] + by_centroid[2] * basis[1]
        for label in range(len(by_moments)):
            total = 0.0
            for m in range(10):
                total += by_moments[label, m] * basis[m]
            derivative[n, label + 1] = weights[n] * total + shared
    return derivative
