"""How much larger one scanner, or one calibration, shows a head than another."""

import numpy as np
import scipy

from ...core.images.filters import blur
from ...core.images.grid import Grid, affine_from, apply_affine
from ...core.images.image import Image
from ...core.images.resampling import dilate, sample_mask, shrink
from ...core.images.sampling import sample
from ...core.images.transform import Transform
from ...segmentation.locating.preparation import PreparedScan

SPACING_MM = 2.0
SKULL_MM = (4, 18)  # beyond the brain
ABOVE_JAW_MM = 45  # below the middle of the brain
POINTS = 12000
LEAST_COVERAGE = 0.8


def shows_skull(scan: PreparedScan) -> bool:
    return scan.skull and scan.coverage > LEAST_COVERAGE


def fit_affinely(first: PreparedScan, other: PreparedScan, rigid: np.ndarray, *, by_skull: bool) -> np.ndarray:
    """`rigid`, from `first` to `other`, with the stretch that their skulls ask for, or else their brains."""
    brain = first.brain_mask.labelled_points()
    centre = brain.mean(axis=0)
    grid = Grid.around(brain, spacing=SPACING_MM, margin=26, axes=first.axes)
    scans = (first.scan, other.scan.moved(np.linalg.inv(rigid)))
    fixed = _detail(first, scans[0], grid)
    moving = _detail(other, scans[1], grid)
    chosen = sample_mask(first.brain_mask, grid)
    if by_skull:
        inner, outer = (dilate(chosen, grid, millimetres=depth) for depth in SKULL_MM)
        chosen = outer & ~inner & ((grid.points() - centre) @ first.axes[:, 2] > -ABOVE_JAW_MM)
    chosen &= ~dilate(~(scans[0].grid.covers(grid) & scans[1].grid.covers(grid)), grid, millimetres=6)
    random = np.random.default_rng(0)
    points = random.permutation(grid.points_where(chosen))[:POINTS]
    if len(points) < POINTS / 10:
        return rigid
    points += random.uniform(-1, 1, points.shape)  # on the lattice, interpolation would favour no change
    wanted = sample(fixed, points)

    def matrix(change: np.ndarray) -> np.ndarray:
        linear = np.eye(3) + change[:9].reshape(3, 3) / 100
        return affine_from(linear, centre - linear @ centre + change[9:] - 1)

    def misfit(change: np.ndarray) -> np.ndarray:
        return (sample(moving, apply_affine(matrix(change), points)) - wanted).astype(float)

    def slopes(change: np.ndarray) -> np.ndarray:
        return np.array([misfit(change + step) - misfit(change - step) for step in 0.2 * np.eye(12)]).T / 0.4

    start = np.array([0.0] * 9 + [1] * 3)  # the optimiser's first step is as long as its start
    found = scipy.optimize.least_squares(misfit, start, slopes, loss="soft_l1", f_scale=0.1, max_nfev=12, xtol=1e-3)
    return rigid @ matrix(found.x)


def _detail(prepared: PreparedScan, scan: Image, grid: Grid) -> Image:
    """Relative to its surroundings, so that no bias field counts."""
    values = Transform().warp(shrink(scan, spacing=SPACING_MM), grid).array - prepared.correction.low
    return Image(blur(values, 0.7) / (blur(values, 5) + 0.05 * np.abs(values).mean() + 1e-9), grid)
