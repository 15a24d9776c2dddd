"""Intensity-weighted moments of each structure, relative to the pose of the whole formation."""

import itertools
from collections.abc import Callable

import numpy as np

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
        self._weights, self._voxel = weights, voxel

    def __call__(self, memberships: np.ndarray) -> np.ndarray:
        return self.with_derivative(memberships)[0]

    def with_derivative(self, memberships: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        inside = memberships[:, 1:]
        formation = inside @ np.ones(inside.shape[1])
        count = formation.sum()
        centroid = self._coordinates @ formation / count
        relative = (self._coordinates - centroid[:, None]) / np.cbrt(count * self._voxel)
        basis = np.empty((len(POWERS), len(formation)))
        basis[0] = self._weights / count
        for monomial, axis in enumerate(POWERS.argmax(axis=1)[1:], start=1):
            np.multiply(basis[LOWERED[monomial, axis]], relative[axis], out=basis[monomial])
        moments = (basis @ inside).T

        def pull_back(by_moments: np.ndarray) -> np.ndarray:
            """From a derivative by the moments to one by the memberships."""
            through_size = -np.sum(by_moments * moments * (1 + ORDERS / 3))
            through_centroid = -np.einsum("jm,ma,jma->a", by_moments, POWERS, moments[:, LOWERED])
            derivative = np.zeros(memberships.shape)
            derivative[:, 1:] = (by_moments @ basis).T + ((through_size + through_centroid @ relative) / count)[:, None]
            return derivative

        return moments, pull_back
