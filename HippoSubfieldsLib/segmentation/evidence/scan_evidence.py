"""Measuring a scan for the verdict: its voxels, its ghosts, its head, and how much of the labels it covers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.images.fluid import towards_fluid
from ...core.images.grid import Grid, apply_affine, nearest_orthogonal
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import LabelTable
from ...core.images.resampling import dilate, sample_mask, shrink
from ...results.records.quality import ScanEvidence
from ..locating.preparation import PreparedScan

RIM_MM = 1
CUT_BEYOND = 0.03  # the share of a structure and its rim that may lie outside the scan
SOLID = 0.08  # of the way from grey matter to fluid, at most
LEAST_CONTACT_MM2 = 30
WHITE_UNDER_MM = 2.3  # cortex is thicker than this
HIPPOCAMPUS_UNDER_MM = 3.0
HIPPOCAMPUS_WEIGHT = 3  # no sound mask comes near it, while white matter does lie under thin cortex
COARSE_MM = 3.0  # such voxels align too roughly to measure a head by
AVERAGE_BRAIN_FIT = 0.93  # no single brain is so like the template, and nobody's volumes are at stake
UNLIKE_FIT = 0.55
SPACING_MM = 4.0
HEAD_LEVEL = 0.15  # of the range of intensities
AIR_VOXELS = (1, 5)  # how far from the head the air is looked at
LEAST_VOXELS = 100
AXES = ("width", "length", "height")
# Two ways in which shapes differ, as weights of the three logarithms: wide against long, and high against flat.
# Their means and spreads are those of the training scans. Peoples differ much in the first, and little in the second.
WAYS = np.array([[1, -1, 0], [-0.5, -0.5, 1]])
USUAL = np.array([-0.01, -0.085])
SPREADS = np.array([0.08, 0.032])

TEMPLATE_SCALES = (0.93, 1.07)  # the template is larger and much higher than nearly every head
TEMPLATE_SCALES_APART = 0.075
TEMPLATE_DEGREES = 10
TEMPLATE_ORIGIN_MM = 10
TEMPLATE_MIDDLE = np.array([0, 18, 12])  # of the boxes that templates come in, and of the brain in them
TEMPLATE_MIDDLE_MM = 14


class Coverage(NamedTuple):
    share: float  # of the labels and their rim
    cut_structures: tuple[str, ...]
    unseen: np.ndarray  # the points (n, 3) of those that are out of view


def measure_coverage(labels: LabelMap, scan: PreparedScan, table: LabelTable) -> Coverage:
    """Measure how much of the labels the scan holds.

    `labels` hold positions in `table`, and go on beyond the scan's edge.
    """
    grid = labels.grid
    rimmed = dilate(labels.array > 0, grid, millimetres=RIM_MM)
    unseen = np.zeros(grid.shape, dtype=bool)
    unseen[rimmed] = ~scan.sees(grid.points_where(rimmed))
    cut = []
    if unseen.any():
        for position, structure in enumerate(table.structures, start=1):
            own = dilate(labels.array == position, grid, millimetres=RIM_MM)
            if own.any() and unseen[own].mean() > CUT_BEYOND:
                cut.append(structure.name)
    share = float(1 - unseen[rimmed].mean()) if rimmed.any() else 0.0
    return Coverage(share, tuple(cut), grid.points_where(unseen))


def uncovered_mm3(scan: PreparedScan, cortex: LabelMap, hippocampus: LabelMap, outwards: np.ndarray) -> float:
    """Measure what a brain mask has laid bare that should lie under the `cortex`.

    `outwards` points from the midline.

    It is 0 where the mask ends in fluid. Solid tissue at its edge is not enough: a sound mask may follow the pia.
    """
    if scan.skull or not (cortex.array.any() and hippocampus.array.any()):
        return 0.0
    points = cortex.labelled_points()
    near = scan.scan.cropped(scan.scan.grid.window_around(points, margin=14))
    grid = near.grid
    values = scan.correction.apply(near).array
    blank = values < 1e-3
    in_cortex = sample_mask(cortex, grid) & ~blank
    if not (blank.any() and in_cortex.any()):
        return 0.0
    blank = ndimage.binary_opening(blank)
    edge = ndimage.binary_dilation(blank) & ~blank & dilate(in_cortex, grid, millimetres=2)
    brightness = values[edge] / np.median(values[in_cortex])
    solid = (towards_fluid(brightness, scan.contrast) < SOLID) & (brightness > 0.6)
    if solid.sum() * grid.voxel_volume ** (2 / 3) < LEAST_CONTACT_MM2:
        return 0.0

    depth = ndimage.distance_transform_edt(~blank, grid.spacing[::-1])
    from_middle = grid.points() - points.mean(axis=0)
    in_hippocampus = sample_mask(hippocampus, grid)
    bare = in_hippocampus & (depth <= HIPPOCAMPUS_UNDER_MM) & (from_middle @ scan.axes[:, 2] < 3)
    voxels = HIPPOCAMPUS_WEIGHT * bare.sum()
    if scan.contrast == "T1" and in_hippocampus.any():  # in other contrasts, the edge's own fading looks like it
        level = np.percentile(values[~blank], 85)
        enhanced = ndimage.binary_dilation(values > 1.15 * level)
        white = (values > (np.median(values[in_hippocampus]) + level) / 2) & ~enhanced
        beside = ndimage.distance_transform_edt(~in_cortex, grid.spacing[::-1]) < 10
        beside &= from_middle @ outwards > -4  # and so not the brainstem
        voxels += (white & beside & (depth <= WHITE_UNDER_MM)).sum()
    return float(voxels * grid.voxel_volume)


def measure_scans(
    first: PreparedScan,
    labelled: Sequence[PreparedScan],
    leading: PreparedScan,
    to_template: np.ndarray,
    *,
    fit: float,
    head_ml: float | None,
) -> ScanEvidence:
    """The labels lie on `first` and are drawn from `labelled`. `leading` was aligned by the matrix `to_template`."""
    spacing = first.scan.grid.spacing
    ghosts = [ghost_percent(scan.coarse) for scan in labelled]
    evidence = ScanEvidence(
        thickness=round(float(spacing.max()), 1),
        real_thickness=round(max(float(spacing.max()), first.real_thickness_mm), 1),
        voxel=round(float(spacing.prod()), 1),
        pixel=round(float(spacing.min()), 1),
        ghosts=max((percent for percent in ghosts if percent is not None), default=None),
    )
    if leading.crop_side or leading.scan.grid.spacing.min() >= COARSE_MM:
        return evidence
    if fit < UNLIKE_FIT:
        evidence = replace(evidence, fluid_inside=_fluid_inside(leading))
    elif fit < AVERAGE_BRAIN_FIT and is_template_shaped(leading.scan.grid, to_template, is_whole=head_ml is not None):
        evidence = replace(evidence, in_template_space=True)
    if head_ml is None:
        return evidence
    axis, ratio = oddest_length(to_template)
    oddness = round(shape_oddness(to_template), 1)
    return replace(
        evidence, head_shape=round(ratio, 2), head_size=round(head_ml), head_axis=AXES[axis], head_oddness=oddness
    )


def _fluid_inside(scan: PreparedScan) -> float:
    overview = scan.rough_overview
    brain = ndimage.binary_fill_holes(overview.mask.array)
    inside = ndimage.binary_erosion(brain, iterations=5)
    if not inside.any():
        return 0.0
    values = overview.image.array
    tissue = np.median(values[ndimage.binary_erosion(brain, iterations=2) & ~inside]) + 1e-6
    return round(float(np.mean(towards_fluid(values[inside] / tissue, scan.contrast) > 0.7)), 2)


def ghost_percent(scan: Image) -> float | None:
    """Measure how much brighter the air is in line with the head along one axis than along the others, against
    the head.

    Noise is alike in every direction, and so cancels. A scan whose air was blanked gives 0, and a crop None.
    """
    values = shrink(scan, spacing=SPACING_MM).array
    low, high = np.percentile(values, [0.5, 99.5])
    head = ndimage.binary_fill_holes(values > low + HEAD_LEVEL * (high - low))
    near, far = (ndimage.binary_dilation(head, iterations=voxels) for voxels in AIR_VOXELS)
    in_line = [head.any(axis=axis, keepdims=True) for axis in range(3)]
    airs = [values[far & ~near & in_line[axis] & ~in_line[axis - 1] & ~in_line[axis - 2]] for axis in range(3)]
    levels = sorted(np.median(air) for air in airs if len(air) >= LEAST_VOXELS)
    if len(levels) < 2:
        return None
    return round(float(100 * (levels[-1] - levels[-2]) / (np.median(values[head]) - low)), 1)


def shape_oddness(to_template: np.ndarray) -> float:
    """Measure how odd the head's shape is, in standard deviations."""
    return float(np.linalg.norm(_scores(to_template)))


def oddest_length(to_template: np.ndarray) -> tuple[int, float]:
    """The one axis whose error would best explain the shape, and its length over what the other two suggest."""
    effects = WAYS / SPREADS[:, None]
    sizes = np.linalg.norm(effects, axis=0)
    explained = _scores(to_template) @ effects / sizes
    axis = int(np.abs(explained).argmax())
    return axis, float(np.exp(explained[axis] / sizes[axis]))


def is_template_shaped(grid: Grid, to_template: np.ndarray, *, is_whole: bool) -> bool:
    """Tell whether a scan was scaled into a template's space.

    A whole head that has lost its origin still lies in the box.
    """
    scales = _scales(to_template)
    least, most = TEMPLATE_SCALES
    turn = nearest_orthogonal(to_template[:3, :3])
    is_straight = np.trace(turn) > 1 + 2 * np.cos(np.radians(TEMPLATE_DEGREES))
    keeps_origin = np.linalg.norm(to_template[:3, 3]) < TEMPLATE_ORIGIN_MM
    fills_box = np.linalg.norm(apply_affine(to_template, grid.centre) - TEMPLATE_MIDDLE) < TEMPLATE_MIDDLE_MM
    has_size = least < scales.min() and scales.max() < most and np.ptp(scales) < TEMPLATE_SCALES_APART
    return bool(has_size and is_straight and (keeps_origin or (fills_box and is_whole)))


def _scales(to_template: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.linalg.inv(to_template)[:3, :3], axis=0)


def _scores(to_template: np.ndarray) -> np.ndarray:
    return (WAYS @ np.log(_scales(to_template)) - USUAL) / SPREADS
