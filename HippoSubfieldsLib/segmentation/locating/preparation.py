"""From a raw scan to one whose contrast, brain, bias and rough pose are known."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import scipy

from ...core.errors import InputError
from ...core.images.grid import Grid, apply_affine, box_corners, nearest_orthogonal
from ...core.images.image import Image, LabelMap
from ...core.images.resampling import canonical, dilate, resample_sharply, sample_mask, shrink, smooth
from ...core.images.transform import Transform
from ...core.sides import SIDES, Side
from ...core.threads import together
from ..registration.moments import register_by_moments
from ..registration.refinement import Fixed
from ..registration.template import HIPPOCAMPAL_BODY, OVERVIEW_SPACING, Contrast, Template
from .cleaning import BACKGROUND_LEVEL, check_scan, cleaned, has_skull, stripped_brain_mask
from .intensity import IntensityCorrection, estimate_log_bias, intensity_range, looks_like_ct
from .resolution import real_thickness_mm, resolves_finely
from .search import CONVINCING, BrainSearch, Match, PairSearch, find_hippocampus, shows_both

GLOBAL_SPACING = 3.0  # elastix takes longer to set up on a finer grid than to register
FIT_SPACING = 4.0
SMALL_MM = 90  # a scan smaller than this in two directions was cut out of a head
BOTH_SIDES_MM = 64  # the least width that can hold both hippocampi
PART_OF_BRAIN = 0.5  # coverage
WHOLE_BRAIN, NEARLY_WHOLE = 0.9, 0.8  # coverage
TURNED_DEGREES = 65  # no head lies at such an angle to the axes of a true header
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
    other_poses: tuple[Transform, ...] = ()  # to start from, should registration fail from `pose`
    is_second: bool = False
    turned: bool = False  # whether the anatomy contradicts the header's orientation
    lesion: LabelMap | None = None  # what the user has excluded
    shrunk: Image | None = None  # `coarse`, if preparing has made it already
    placement: np.ndarray = field(default_factory=lambda: np.eye(4))  # from where its file puts it

    @property
    def axes(self) -> np.ndarray:
        """The template's left, posterior and superior directions in the scan, as columns."""
        return nearest_orthogonal(np.linalg.inv(self.pose.matrix)[:3, :3])

    def sees(self, points: np.ndarray) -> np.ndarray:
        """Tell whether points (n, 3) lie in the field of view, which may end in blank padding at any angle."""
        seen = self.scan.grid.contains(points)
        if len(points):
            corners = box_corners(points.min(axis=0), points.max(axis=0))
            # Of the thousands of planes, few come near the points.
            for plane in self._hull[(corners @ self._hull[:, :3].T + self._hull[:, 3]).max(axis=0) >= 1]:
                seen &= points @ plane[:3] + plane[3] < 1
        return seen

    @cached_property
    def _hull(self) -> np.ndarray:
        """The planes around all that is not blank."""
        steps = np.maximum(np.rint(1.5 / self.scan.grid.spacing[::-1]), 1).astype(int)
        sparse = self.scan.cropped(tuple(slice(None, None, step) for step in steps))
        filled = sparse.array > self.correction.low + 1e-3 * (self.correction.high - self.correction.low)
        for axis in range(3):  # only the ends of a row can be corners
            ends = np.zeros_like(filled)
            np.put_along_axis(ends, filled.argmax(axis, keepdims=True), True, axis)
            np.put_along_axis(ends, -1 - np.flip(filled, axis).argmax(axis, keepdims=True), True, axis)
            filled &= ends
        planes = scipy.spatial.ConvexHull(sparse.grid.points_where(filled), qhull_options="QJ").equations
        planes[:, 3] -= np.abs(planes[:, :3] @ sparse.grid.affine[:3, :3]).sum(axis=1) / 2
        return planes

    @cached_property
    def real_thickness_mm(self) -> float:
        return real_thickness_mm(self.scan, self.brain_mask.labelled_points())

    @cached_property
    def has_fine_detail(self) -> bool:
        """Whether its small voxels hold more than a scan of 1 mm would, around the hippocampi."""
        middles = apply_affine(np.linalg.inv(self.pose.matrix), [HIPPOCAMPAL_BODY, HIPPOCAMPAL_BODY * [-1, 1, 1]])
        return any(
            resolves_finely(self.scan, middle, self.axes) for middle in middles if self.scan.grid.contains(middle)
        )

    @cached_property
    def fluid_level(self) -> float | None:
        """The corrected brightness of the fluid deep in the brain. None if the scan shows too little of that."""
        deep = scipy.ndimage.binary_erosion(sample_mask(self.brain_mask, self.coarse.grid), iterations=7)
        if self.crop_side or deep.sum() < 5000:
            return None
        values = self.correction.apply(self.coarse).array[deep]
        purest, tissue = np.percentile(values, [99.7 if self.contrast == "T2" else 0.3, 50])
        return float(np.median(values[np.abs(values - purest) <= 0.2 * abs(tissue - purest)]))

    def look_ahead(self) -> None:
        """Work out what only the last steps ask for, while a core is idle."""
        self._hull, self.real_thickness_mm, self.fluid_level  # noqa: B018

    def cut(self, grid: Grid) -> Fixed:
        """The corrected scan on `grid`."""
        covered = LabelMap(self.scan.grid.covers(grid), grid)
        return Fixed(self.correction.apply(resample_sharply(self.scan, grid)), covered, self.contrast)

    def excluded(self, grid: Grid) -> np.ndarray:
        return np.zeros(grid.shape, dtype=bool) if self.lesion is None else sample_mask(self.lesion, grid)

    def to_align(self, grid: Grid) -> Fixed:
        """The same as `cut`, with the lesion out of its mask."""
        cut = self.cut(grid)
        return replace(cut, mask=LabelMap(cut.mask.array & ~self.excluded(grid), grid))

    @cached_property
    def coarse(self) -> Image:
        """The scan at about 2 mm, and not corrected."""
        return self.shrunk or shrink(self.scan, spacing=OVERVIEW_SPACING)

    @cached_property
    def _rimmed(self) -> LabelMap:
        return LabelMap(dilate(self.brain_mask.array, self.brain_mask.grid, millimetres=4), self.brain_mask.grid)

    @cached_property
    def overview(self) -> Fixed:
        return self.whole_brain(spacing=GLOBAL_SPACING)

    @cached_property
    def rough_overview(self) -> Fixed:
        return self.whole_brain(spacing=FIT_SPACING)

    def whole_brain(self, *, spacing: float) -> Fixed:
        """The corrected brain and its rim, for the global steps."""
        spacing = min(spacing, 1.0) if self.crop_side else spacing
        grid = Grid.around(self.brain_mask.labelled_points(), spacing=spacing, margin=8, axes=self.axes).rounded_up()
        source = shrink(self.scan, spacing=spacing) if spacing < OVERVIEW_SPACING else self.coarse
        if spacing > OVERVIEW_SPACING:
            source = smooth(source, sigma=0.3 * np.sqrt(spacing**2 - OVERVIEW_SPACING**2))
        image = self.correction.apply(Transform().warp(source, grid))
        return Fixed(image, LabelMap(sample_mask(self._rimmed, grid) & ~self.excluded(grid), grid), self.contrast)

    def moved(self, matrix: np.ndarray) -> "PreparedScan":
        """The same scan, carried elsewhere by a rigid, or nearly rigid, 4x4 matrix."""
        bias = self.correction.log_bias
        back = Transform.affine(np.linalg.inv(matrix))
        return replace(
            self,
            scan=self.scan.moved(matrix),
            correction=replace(self.correction, log_bias=bias and bias.moved(matrix)),
            brain_mask=self.brain_mask.moved(matrix),
            shrunk=self.shrunk and self.shrunk.moved(matrix),
            lesion=self.lesion and self.lesion.moved(matrix),
            placement=matrix @ self.placement,
            pose=back.then(self.pose),
            other_poses=tuple(back.then(pose) for pose in self.other_poses),
        )


def is_small(grid: Grid) -> bool:
    return bool(np.median(grid.extent) < SMALL_MM)


def _width_mm(grid: Grid) -> float:
    """Measure the scan's width from left to right, if the header is right."""
    return float(grid.extent[np.abs(grid.axes[0]).argmax()])


def prepare(
    scan: Image, template: Template, *, sides: tuple[Side, ...] = SIDES, pose: Transform | None = None
) -> PreparedScan:
    """Check the scan, find its brain, and estimate its bias. A crop is taken to show one of `sides`.

    A `pose` from the user takes the place of the search for the brain.
    """
    scan = canonical(scan)
    check_scan(scan)
    small = is_small(scan.grid)
    scan = cleaned(scan, has_air=not small)
    overview = coarse = shrink(scan, spacing=1.0 if small else OVERVIEW_SPACING)
    low, high = intensity_range(overview, has_background=not small)
    if not high > low:
        raise InputError("the scan is blank. Give an MRI of the brain.")
    correction = IntensityCorrection(low, high)
    if small and pose is None:
        return _prepare_small(scan, correction, correction.apply(overview), template, sides)
    overview = correction.apply(overview)
    if looks_like_ct(overview):
        raise InputError("the scan looks like a CT, with a bright skull around an even brain. Give an MRI.")
    head = _prepare_head(scan, correction, overview, template, pose)
    turned = bool(np.trace(head.axes) < 1 + 2 * np.cos(np.radians(TURNED_DEGREES)))
    return replace(head, turned=turned, shrunk=None if small else coarse)


def carried_brain_mask(template: Template, to_template: Transform, grid: Grid) -> LabelMap:
    return LabelMap(sample_mask(template.coarse.brain_mask, to_template.on(grid)), grid)


def _prepare_small(
    scan: Image, correction: IntensityCorrection, overview: Image, template: Template, sides: tuple[Side, ...]
) -> PreparedScan:
    """A crop of one hippocampus, or a box or low slab with both."""
    width = _width_mm(scan.grid)
    if width >= BOTH_SIDES_MM:
        coarse = shrink(overview, spacing=OVERVIEW_SPACING)
        pair = PairSearch(coarse, template).find()
        if width >= SMALL_MM or (pair.correlation > CONVINCING and shows_both(scan.grid, pair, template)):
            return _prepare_head(scan, correction, coarse, template, _accepted(pair).transform)
    return _prepare_crop(scan, correction, overview, template, sides)


def _prepare_crop(
    scan: Image, correction: IntensityCorrection, overview: Image, template: Template, sides: tuple[Side, ...]
) -> PreparedScan:
    """A crop holds too little tissue to tell bias from anatomy, and all of it counts as brain."""
    matches = {side: find_hippocampus(overview, template, side, near=scan.grid.centre, reach=12) for side in sides}
    side = max(matches, key=lambda contrast: matches[contrast].correlation)
    match = _accepted(matches[side])
    everything = LabelMap(np.ones(overview.grid.shape, dtype=bool), overview.grid)
    contrast = template.looks[match.variant]
    return PreparedScan(scan, correction, everything, contrast, True, side, 0.0, match.transform, match.correlation)


def _prepare_head(
    scan: Image, correction: IntensityCorrection, overview: Image, template: Template, given: Transform | None
) -> PreparedScan:
    sparse = overview.cropped(np.s_[::2, ::2, ::2])
    tissue = sparse.grid.points_where(sparse.array > 2 * BACKGROUND_LEVEL)
    overview = overview.cropped(overview.grid.window_around(tissue, margin=24))
    search = BrainSearch(overview, template)
    match, *rejected = [search.match(given)] if given else search.find(tissue)
    if not given and match.coverage < PART_OF_BRAIN:
        # So few of the whole brain's points lie in view that they can fit by chance.
        pair_search = PairSearch(overview, template)
        pair = pair_search.find()
        if pair.correlation > max(CONVINCING, pair_search.search.match(match.transform).correlation + 0.1):
            return _prepare_head(scan, correction, overview, template, pair.transform)
    if not given:
        _accepted(match)

    mask = carried_brain_mask(template, match.transform, overview.grid)
    if not mask.array.any():
        raise InputError("the landmarks lie outside the scan. Move them into the brain.")
    skull = has_skull(overview, mask)
    if not skull:
        mask = stripped_brain_mask(overview)

    def poses_and_contrast() -> tuple[list[Transform], Contrast]:
        poses = [found.transform for found in (match, *rejected)]
        if match.coverage > WHOLE_BRAIN and not given:  # the moments of part of a brain say nothing about the whole
            by_moments = search.match(register_by_moments(mask, search.outline))
            poses.insert(0 if by_moments.correlation > 0.75 * match.correlation else 1, by_moments.transform)
        return poses, search.contrast([match.transform, poses[0]])

    log_bias, ((pose, *others), contrast) = together(lambda: estimate_log_bias(overview, mask), poses_and_contrast)
    return PreparedScan(
        scan,
        replace(correction, log_bias=log_bias),
        mask,
        contrast,
        skull,
        None,
        match.coverage,
        pose,
        match.correlation,
        tuple(others),
    )


def _accepted(match: Match) -> Match:
    if match.correlation < MIN_CORRELATION:
        raise InputError(
            "no brain was found in the scan. Give a T1, T2 or FLAIR MRI of the head of an adult or an older child, "
            "and check that its header gives the right orientation and voxel size."
        )
    return match
