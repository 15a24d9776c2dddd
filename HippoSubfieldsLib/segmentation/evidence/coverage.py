"""How much of the labels the scan holds."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core.images.fluid import towards_fluid
from ...core.images.image import LabelMap
from ...core.images.label_table import LabelTable
from ...core.images.resampling import dilate, sample_mask
from ..locating.preparation import PreparedScan

RIM_MM = 1
CUT_BEYOND = 0.03  # the share of a structure and its rim that may lie outside the scan
SOLID = 0.08  # of the way from grey matter to fluid, at most
LEAST_CONTACT_MM2 = 30
WHITE_UNDER_MM = 2.3  # cortex is thicker than this
HIPPOCAMPUS_UNDER_MM = 3.0
HIPPOCAMPUS_WEIGHT = 3  # no sound mask comes near it, while white matter does lie under thin cortex


class Coverage(NamedTuple):
    share: float  # of the labels and their rim
    cut_structures: tuple[str, ...]
    unseen: np.ndarray  # the points (n, 3) of those that are out of view


def measure_coverage(labels: LabelMap, scan: PreparedScan, table: LabelTable) -> Coverage:
    """`labels` hold positions in `table`, and go on beyond the scan's edge."""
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
    """How much lies just under the mask that should lie under the `cortex`. `outwards` points away from the midline.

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
