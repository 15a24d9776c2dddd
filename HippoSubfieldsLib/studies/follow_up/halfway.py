"""The space halfway between scans of one person, in which none is favoured."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
import scipy
from scipy import ndimage

from ...core.errors import InputError
from ...core.images.grid import Grid, affine_from, apply_affine, nearest_orthogonal
from ...core.images.image import Image, LabelMap
from ...core.images.resampling import dilate, sample_mask
from ...core.images.transform import Transform
from ...segmentation.locating.preparation import PreparedScan
from ...segmentation.locating.second_scan import align_rigidly
from ...segmentation.registration.dense import DenseRefinement, DenseSettings
from ...segmentation.registration.elastix import RegistrationError
from ...segmentation.registration.refinement import Fixed
from .scaling import fit_affinely, shows_skull

FITTING = DenseSettings(levels=((1.0, 70),), window=4, update_smoothing=4, field_smoothing=0.22, noise=0.05)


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
    """For each scan, the matrix to the mean of all their positions, and of their skulls' sizes if they show them."""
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
    """By what share the largest brain exceeds the smallest."""
    stretches = [fit_affinely(aligned[0], scan, np.eye(4), by_skull=False) for scan in aligned[1:]]
    sizes = [1.0, *map(np.linalg.det, stretches)]
    return float(max(sizes) / min(sizes) - 1)


def cut_within_brain(scan: PreparedScan, grid: Grid) -> Fixed:
    """Skull stripping ends elsewhere in every scan, so its edge is left out. In a FLAIR, fluid can be as dark."""
    cut = scan.to_align(grid)
    if scan.skull or scan.contrast == "FLAIR":
        return cut
    return replace(cut, mask=LabelMap(cut.mask.array & ~dilate(cut.image.array < 0.01, grid, millimetres=2), grid))


def fluid_level(scan: PreparedScan) -> float | None:
    """The corrected brightness of the fluid deep in its brain. None if it shows too little of that."""
    coarse = scan.coarse
    deep = ndimage.binary_erosion(sample_mask(scan.brain_mask, coarse.grid), iterations=7)
    if scan.crop_side or deep.sum() < 5000:
        return None
    values = scan.correction.apply(coarse).array[deep]
    purest, tissue = np.percentile(values, [99.7 if scan.contrast == "T2" else 0.3, 50])
    return float(np.median(values[np.abs(values - purest) <= 0.2 * abs(tissue - purest)]))


def fit_to_mean(cuts: Sequence[Fixed], settings: DenseSettings = FITTING) -> list[Image]:
    """The displacement from their mean to each scan. They sum to zero, as the mean lies in their middle."""
    grid = cuts[0].image.grid
    mean = Image(np.mean([cut.image.array for cut in cuts], axis=0), grid)
    everywhere = LabelMap(np.all([cut.mask.array for cut in cuts], axis=0), grid)
    refinement = DenseRefinement([Fixed(mean, everywhere, cuts[0].contrast)], settings)
    found = np.array([Transform().warp(refinement([cut.image]), grid).array for cut in cuts])
    return [Image(vectors, grid) for vectors in found - found.mean(axis=0)]
