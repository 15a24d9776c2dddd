"""How thick a scan's slices really are, whatever grid it was resampled to."""

import itertools

import numpy as np

from ..images.image import Image
from ..images.resampling import shrink
from ..images.sampling import sample

NEAR_MM = 2.0
FAR_MM = 6.0
POINTS = 3000
# Within 25 degrees of each axis, since slices are tilted by that much before a scan is straightened.
TILTS = np.array([(1, a, b) for a, b in itertools.product((-0.33, 0, 0.33), repeat=2)])
DIRECTIONS = (
    np.vstack([np.roll(TILTS, axis, axis=1) for axis in range(3)]) / np.tile(np.linalg.norm(TILTS, axis=1), 3)[:, None]
)
# From benchmarks/resolution.py: the fine detail of training scans at these slice thicknesses.
THICKNESSES_MM = (1, 2, 3, 4, 5, 6, 8)
FINE_DETAIL = (0.323, 0.273, 0.253, 0.213, 0.179, 0.159, 0.130)


def real_thickness_mm(scan: Image, tissue: np.ndarray) -> float:
    """From the detail at the points `tissue`, and from slices that only repeat their neighbour."""
    points = np.random.default_rng(0).permutation(tissue)[:POINTS]
    points = points[
        scan.grid.contains(points[:, None] + FAR_MM * np.vstack([scan.grid.axes.T, -scan.grid.axes.T])).all(axis=1)
    ]
    if len(points) < POINTS / 10:
        return 0.0
    by_detail = np.interp(-fine_detail(shrink(scan, spacing=0.9), points), np.negative(FINE_DETAIL), THICKNESSES_MM)
    return float(max(by_detail, _repeated_mm(scan, points)))


def fine_detail(scan: Image, points: np.ndarray) -> float:
    """The curvature of the intensities over a short way against a long one, in the direction that has least."""
    points = points + np.random.default_rng(0).uniform(-2, 2, points.shape)  # off any lattice that the slices share
    directions = DIRECTIONS @ scan.grid.axes.T
    here = sample(scan, points)

    def curvature(way: float) -> np.ndarray:
        ahead, behind = (sample(scan, points + sign * way * directions[:, None]) for sign in (1, -1))
        return np.abs(ahead + behind - 2 * here).mean(axis=1)

    return float(np.min(curvature(NEAR_MM) / (curvature(FAR_MM) + 1e-9)))


def _repeated_mm(scan: Image, points: np.ndarray) -> float:
    voxels = np.rint(scan.grid.indices(points)).astype(int)
    here, *beside = (
        scan.array[tuple((voxels + step).T[::-1].clip(0, np.array(scan.grid.shape)[:, None] - 1))]
        for step in np.eye(4, 3, -1, dtype=int)
    )
    changing = np.array([np.mean(each != here) for each in beside])
    return float(np.max(scan.grid.spacing * changing.max() / np.maximum(changing, 0.01)))
