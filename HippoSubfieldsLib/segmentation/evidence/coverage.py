"""How much of the labels the scan holds."""

from typing import NamedTuple

import numpy as np

from ...core.images.image import LabelMap
from ...core.images.label_table import LabelTable
from ...core.images.resampling import dilate
from ..locating.preparation import PreparedScan

RIM_MM = 1
CUT_BEYOND = 0.03  # the share of a structure and its rim that may lie outside the scan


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
