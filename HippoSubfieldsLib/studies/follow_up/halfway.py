"""The space halfway between scans of one person, in which none is favoured."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import scipy

from ...core.errors import InputError
from ...core.images.demons import DenseRefinement, DenseSettings
from ...core.images.grid import Grid, affine_from, apply_affine, nearest_orthogonal
from ...core.images.image import Image, LabelMap
from ...core.images.resampling import blur, dilate, sample_mask, shrink
from ...core.images.sampling import sample
from ...core.images.transform import Transform
from ...segmentation.locating.preparation import PreparedScan
from ...segmentation.locating.second_scan import align_rigidly
from ...segmentation.registration.elastix import RegistrationError
from ...segmentation.registration.refinement import Fixed

FITTING = DenseSettings(levels=((1.0, 70),), window=4, update_smoothing=4, field_smoothing=0.22, noise=0.05)
SPACING_MM = 2.0
SKULL_MM = (4, 18)  # beyond the brain
ABOVE_JAW_MM = 45  # below the middle of the brain
POINTS = 12000
LEAST_COVERAGE = 0.8


@dataclass(frozen=True, eq=False)
class MeanScan(PreparedScan):
    """Aligned scans that pass for one. Each is resampled once, and only where a step looks."""

    members: tuple[PreparedScan, ...] = ()

    @staticmethod
    def of(members: Sequence[PreparedScan]) -> "MeanScan":
        leading = max(members, key=lambda member: round(member.coverage, 1))
        return MeanScan(
            **{field.name: getattr(leading, field.name) for field in fields(leading)}, members=tuple(members)
        )

    def cut(self, grid: Grid) -> Fixed:
        cuts = [member.cut(grid) for member in self.members]
        seen = np.array([cut.mask.array for cut in cuts])
        shared = seen.all(axis=0) | ~seen.all(axis=0).any()
        levels = np.array([cut.image.array[shared].mean() + 1e-6 for cut in cuts])
        images = [cut.image.array * (levels.mean() / level) for cut, level in zip(cuts, levels, strict=True)]
        mean = np.average(images, axis=0, weights=seen + 1e-3).astype(np.float32)
        return Fixed(Image(mean, grid), LabelMap(seen.max(axis=0), grid), self.contrast)


def halfway_transforms(scans: Sequence[PreparedScan]) -> list[np.ndarray]:
    """Find each scan's matrix to the mean of all their positions, and of their skulls' sizes if they show them."""
    if len({(scan.contrast, scan.crop_side) for scan in scans}) > 1:
        raise InputError("The scans differ in contrast, or in the side that they show. Give scans of one kind.")
    try:
        from_first = [np.eye(4), *(align_rigidly(scans[0], scan).matrix for scan in scans[1:])]
    except RegistrationError as error:
        raise InputError("The scans cannot be aligned with each other. Give scans of one person.") from error
    if all(map(shows_skull, scans)):
        pairs = zip(scans[1:], from_first[1:], strict=True)
        from_first[1:] = [fit_affinely(scans[0], scan, rigid, by_skull=True) for scan, rigid in pairs]
    centre = scans[0].brain_mask.labelled_points().mean(axis=0)
    turns, stretches = zip(*(scipy.linalg.polar(matrix[:3, :3]) for matrix in from_first), strict=True)
    linear = nearest_orthogonal(np.mean(turns, axis=0)) @ np.mean(stretches, axis=0)
    mean = affine_from(
        linear, np.mean([apply_affine(matrix, centre) for matrix in from_first], axis=0) - linear @ centre
    )
    return [mean @ np.linalg.inv(matrix) for matrix in from_first]


def brain_size_gap(aligned: Sequence[PreparedScan]) -> float:
    """Measure by what share the largest brain exceeds the smallest."""
    stretches = [fit_affinely(aligned[0], scan, np.eye(4), by_skull=False) for scan in aligned[1:]]
    sizes = [1.0, *map(np.linalg.det, stretches)]
    return float(max(sizes) / min(sizes) - 1)


def cut_within_brain(scan: PreparedScan, grid: Grid) -> Fixed:
    """Skull stripping ends elsewhere in every scan, so its edge is left out. In a FLAIR, fluid can be as dark."""
    cut = scan.to_align(grid)
    if scan.skull or scan.contrast == "FLAIR":
        return cut
    return replace(cut, mask=LabelMap(cut.mask.array & ~dilate(cut.image.array < 0.01, grid, millimetres=2), grid))


def fit_to_mean(cuts: Sequence[Fixed], settings: DenseSettings = FITTING) -> list[Image]:
    """The displacement from their mean to each scan. They sum to zero, as the mean lies in their middle."""
    grid = cuts[0].image.grid
    mean = Image(np.mean([cut.image.array for cut in cuts], axis=0), grid)
    everywhere = LabelMap(np.all([cut.mask.array for cut in cuts], axis=0), grid)
    refinement = DenseRefinement([Fixed(mean, everywhere, cuts[0].contrast)], settings)
    found = np.array([Transform().warp(refinement([cut.image]), grid).array for cut in cuts])
    return [Image(vectors, grid) for vectors in found - found.mean(axis=0)]


def shows_skull(scan: PreparedScan) -> bool:
    return scan.skull and scan.coverage > LEAST_COVERAGE


def fit_affinely(first: PreparedScan, other: PreparedScan, rigid: np.ndarray, *, by_skull: bool) -> np.ndarray:
    """Add to `rigid`, from `first` to `other`, the stretch that their skulls ask for, or else their brains."""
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
    """Divide a scan by its surroundings, so that no bias field counts."""
    values = Transform().warp(shrink(scan, spacing=SPACING_MM), grid).array - prepared.correction.low
    return Image(blur(values, 0.7) / (blur(values, 5) + 0.05 * np.abs(values).mean() + 1e-9), grid)
