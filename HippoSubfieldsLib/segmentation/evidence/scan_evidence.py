"""The measurements of a whole scan that its verdict rests on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ...core.images.fluid import towards_fluid
from ...results.records.evidence import ScanEvidence
from ..locating.preparation import PreparedScan
from .ghosts import ghost_percent
from .head_shape import AXES, is_template_shaped, oddest_length, shape_oddness

COARSE_MM = 3.0  # such voxels align too roughly to measure a head by
AVERAGE_BRAIN_FIT = 0.93  # no single brain is so like the template, and nobody's volumes are at stake
UNLIKE_FIT = 0.55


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
