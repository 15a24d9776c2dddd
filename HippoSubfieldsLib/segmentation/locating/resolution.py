"""How fine a scan really is, whatever grid it was resampled to."""

import itertools

import numpy as np

from ...core.images.grid import long_axes
from ...core.images.image import Image
from ...core.images.resampling import finite_floats, shrink
from ...core.images.sampling import sample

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
BOX_MM = 20
COARSE_WAVES, FINE_WAVES = (0.15, 0.25), (0.53, 0.62)  # cycles a mm. A scan of 1 mm ends at 0.5
FINEST_SPACING_MM = 0.82  # that still holds such waves
LEAST_FINE_POWER = 0.021  # against the coarse. Real fine scans had 0.06 or more, and interpolated ones 0.017 or less


def real_thickness_mm(scan: Image, tissue: np.ndarray) -> float:
    """Estimate the true slice thickness from the detail at the points `tissue`, and from slices that only repeat
    their neighbour.
    """
    points = np.random.default_rng(0).permutation(tissue)[:POINTS]
    points = points[
        scan.grid.contains(points[:, None] + FAR_MM * np.vstack([scan.grid.axes.T, -scan.grid.axes.T])).all(axis=1)
    ]
    if len(points) < POINTS / 10:
        return 0.0
    brain = shrink(scan.cropped(scan.grid.window_around(points, margin=2 * FAR_MM)), spacing=0.9)
    by_detail = np.interp(-fine_detail(brain, points), np.negative(FINE_DETAIL), THICKNESSES_MM)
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
    changing = np.array([np.mean(shifted != here) for shifted in beside])
    return float(np.max(scan.grid.spacing * changing.max() / np.maximum(changing, 0.01)))


def resolves_finely(scan: Image, centre: np.ndarray, axes: np.ndarray) -> bool:
    """Tell whether a scan has finer waves across the hippocampus than any of 1 mm.

    `axes` are the template's in it.
    """
    box = scan.cropped(scan.grid.window_around([centre], margin=BOX_MM))
    along = np.abs(long_axes(axes)[:, 1] @ box.grid.axes).argmax()
    powers = [
        _fine_power(np.moveaxis(finite_floats(box.array), 2 - axis, -1), float(box.grid.spacing[axis]))
        for axis in range(3)
        if axis != along and box.grid.spacing[axis] <= FINEST_SPACING_MM
    ]
    return bool(powers) and float(np.prod(powers)) ** (1 / len(powers)) > LEAST_FINE_POWER


def _fine_power(rows: np.ndarray, spacing: float) -> float:
    """Measure the power of fine waves along the last axis.

    Voxels that only repeat their neighbour make edges that are no detail.
    """
    repeated = (np.diff(rows) == 0).all(axis=(0, 1)).mean()
    waves = np.fft.rfftfreq(rows.shape[-1], spacing)
    coarse, fine = ((waves >= low) & (waves <= high) for low, high in (COARSE_WAVES, FINE_WAVES))
    if spacing > FINEST_SPACING_MM * (1 - repeated) or not (coarse.any() and fine.any()):
        return 0.0
    centred = rows - rows.mean(axis=-1, keepdims=True)
    power = (np.abs(np.fft.rfft(centred * np.hanning(rows.shape[-1]))) ** 2).mean(axis=(0, 1))
    return float(power[fine].mean() / (power[coarse].mean() + 1e-30))
