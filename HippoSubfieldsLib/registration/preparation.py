"""From a raw scan to one whose contrast, brain, bias and rough pose are known."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..images.brain_mask import BACKGROUND_LEVEL, has_skull, stripped_brain_mask
from ..images.grid import Grid, apply_affine, nearest_orthogonal
from ..images.image import Image, LabelMap
from ..images.intensity import IntensityCorrection, estimate_log_bias, intensity_range
from ..images.resampling import canonical, dilate, resample_sharply, sample_mask, shrink
from ..images.sides import SIDES, Side
from .moments import register_by_moments
from .refinement import Fixed
from .search import TILTS_DEGREES, Match, Probe, Search
from .template import OVERVIEW_SPACING, Contrast, Template
from .transform import Transform

CROP_EXTENT_MM = 90  # a scan smaller than this in two directions holds one hippocampus, not a head
MIN_EXTENT_MM, MAX_EXTENT_MM = 15, 1500
WHOLE_BRAIN = 0.9  # coverage
MIN_GREY_LEVELS = 32
MIN_CORRELATION = 0.25


@dataclass(frozen=True, eq=False)
class PreparedScan:
    scan: Image
    correction: IntensityCorrection
    brain_mask: LabelMap
    contrast: Contrast
    skull: bool
    crop_side: Side | None  # the side that a crop shows; None for a head or a slab
    coverage: float  # the share of the brain that is in view
    pose: Transform  # scan to template, by moments where the whole brain is in view
    correlation: float  # with the template, in that pose

    @property
    def axes(self) -> np.ndarray:
        """The template's left, posterior and superior directions in the scan, as columns."""
        return nearest_orthogonal(np.linalg.inv(self.pose.matrix)[:3, :3])

    def cut(self, grid: Grid) -> Fixed:
        """The corrected scan on `grid`."""
        covered = LabelMap(self.scan.grid.contains(grid.points()), grid)
        return Fixed(self.correction.apply(resample_sharply(self.scan, grid)), covered, self.contrast)

    @cached_property
    def overview(self) -> Fixed:
        return self.whole_brain(spacing=OVERVIEW_SPACING)

    def whole_brain(self, *, spacing: float) -> Fixed:
        """The corrected brain and its rim, for the global steps."""
        spacing = min(spacing, 1.0) if self.crop_side else spacing
        grid = Grid.around(self.brain_mask.labelled_points(), spacing=spacing, margin=10, axes=self.axes)
        rim = LabelMap(dilate(self.brain_mask.array, self.brain_mask.grid, millimetres=4), self.brain_mask.grid)
        image = self.correction.apply(Transform().warp(shrink(self.scan, spacing=spacing), grid))
        return Fixed(image, LabelMap(sample_mask(rim, grid.points()), grid), self.contrast)

    def moved(self, matrix: np.ndarray) -> "PreparedScan":
        """The same scan, carried elsewhere by a rigid 4x4 matrix."""
        bias = self.correction.log_bias
        return replace(
            self,
            scan=self.scan.moved(matrix),
            correction=replace(self.correction, log_bias=bias and bias.moved(matrix)),
            brain_mask=self.brain_mask.moved(matrix),
            pose=Transform.affine(np.linalg.inv(matrix)).then(self.pose),
        )


def is_crop(grid: Grid) -> bool:
    return bool(np.median(grid.extent) < CROP_EXTENT_MM)


def prepare(scan: Image, template: Template, *, sides: tuple[Side, ...] = SIDES) -> PreparedScan:
    """Check the scan, find its brain, and estimate its bias. A crop is taken to show one of `sides`."""
    scan = canonical(scan)
    _check(scan)
    crop = is_crop(scan.grid)
    overview = shrink(scan, spacing=1.0 if crop else OVERVIEW_SPACING)
    low, high = intensity_range(overview)
    if not high > low:
        raise InputError("the scan is blank. Give an MRI of the brain.")
    correction = IntensityCorrection(low, high)
    if crop:
        return _prepare_crop(scan, correction, correction.apply(overview), template, sides)
    return _prepare_head(scan, correction, correction.apply(overview), template)


def carried_brain_mask(template: Template, to_template: Transform, grid: Grid) -> LabelMap:
    return LabelMap(sample_mask(template.coarse.brain_mask, to_template(grid.points())), grid)


def find_hippocampus(image: Image, template: Template, side: Side, *, near: np.ndarray, reach: float) -> Match:
    """Search `image` for one side of the template, within `reach` mm of a point. Variants are its contrasts."""
    corners = template.region_corners(side)
    parts = [head.cropped(head.grid.window_around(corners, margin=20)) for head in template.fine.images.values()]
    probe = Probe.of(parts, Grid.around(corners, spacing=2).points().reshape(-1, 3), detail=2)
    centres = Grid.around([near], spacing=3, margin=reach).points().reshape(-1, 3)
    return Search(image, probe).find(centres, tilts=TILTS_DEGREES[:3])


def _prepare_crop(
    scan: Image, correction: IntensityCorrection, overview: Image, template: Template, sides: tuple[Side, ...]
) -> PreparedScan:
    """A crop holds too little tissue to tell bias from anatomy, and all of it counts as brain."""
    matches = {side: find_hippocampus(overview, template, side, near=scan.grid.centre, reach=12) for side in sides}
    side = max(matches, key=lambda each: matches[each].correlation)
    match = _accepted(matches[side])
    everything = LabelMap(np.ones(overview.grid.shape, dtype=bool), overview.grid)
    contrast = template.contrasts[match.variant]
    return PreparedScan(scan, correction, everything, contrast, True, side, 0.0, match.transform, match.correlation)


def _prepare_head(scan: Image, correction: IntensityCorrection, overview: Image, template: Template) -> PreparedScan:
    tissue = overview.grid.points_where(overview.array > 2 * BACKGROUND_LEVEL)
    overview = overview.cropped(overview.grid.window_around(tissue, margin=24))
    variants = [(contrast, skull) for contrast in template.contrasts for skull in (True, False)]
    outline = template.coarse.brain_mask.cropped((slice(None, None, 2),) * 3)
    points = outline.grid.points_where(dilate(outline.array, outline.grid, millimetres=8))
    images = [template.coarse.image(contrast, skull=skull) for contrast, skull in variants]
    search = Search(overview, Probe.of(images, points, detail=4))
    match = _accepted(search.find(_possible_brain_centres(tissue, overview.grid)))

    mask = carried_brain_mask(template, match.transform, overview.grid)
    skull = has_skull(overview, mask)
    if not skull:
        mask = stripped_brain_mask(overview)
    pose = match.transform
    if match.coverage > WHOLE_BRAIN:  # the moments of part of a brain say nothing about the whole
        by_moments = search.match(register_by_moments(mask, outline))
        pose = by_moments.transform if by_moments.correlation > 0.75 * match.correlation else pose
    correction = replace(correction, log_bias=estimate_log_bias(overview, mask))
    contrast = variants[match.variant][0]
    return PreparedScan(scan, correction, mask, contrast, skull, None, match.coverage, pose, match.correlation)


def _possible_brain_centres(tissue: np.ndarray, grid: Grid) -> np.ndarray:
    """Well inside the tissue, except across a slab, where the centre of the brain may lie outside the scan."""
    along = tissue[:: max(len(tissue) // 20000, 1)] @ grid.axes
    low, high = np.percentile(along, [0.5, 99.5], axis=0)
    inset = np.where(high - low < 120, np.minimum((high - low) / 2 - 45, 20), 40)
    ends = apply_affine(np.pad(grid.axes, (0, 1)), [low + inset, high - inset])
    return Grid.around(ends, spacing=8, axes=grid.axes).points().reshape(-1, 3)


def _accepted(match: Match) -> Match:
    if match.correlation < MIN_CORRELATION:
        raise InputError(
            "no brain was found in the scan. Give a T1- or T2-weighted MRI of the head, "
            "and check that its header gives the right orientation and voxel size."
        )
    return match


def _check(scan: Image) -> None:
    extent = scan.grid.extent
    if extent.min() < MIN_EXTENT_MM or extent.max() > MAX_EXTENT_MM:
        size = " x ".join(f"{length:.3g}" for length in extent)
        raise InputError(f"the scan measures {size} mm, which is no head. Check the voxel size in its header.")
    some = scan.array.flat[:: max(scan.array.size // 200_000, 1) | 1]
    levels = len(np.unique(some[np.isfinite(some)]))
    if levels < MIN_GREY_LEVELS:
        raise InputError(f"the scan has only {levels} grey levels, so it is blank or a label map. Give the MRI itself.")
