"""Finding the thin rim of fluid around a wasted hippocampus, which the network may take for part of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.images.fluid import towards_fluid
from ...core.images.resampling import blur
from ..registration.refinement import Fixed
from .level_set import Band

BORDER = {"T1": 0.41, "FLAIR": 0.53, "T2": 0.55}  # on the way from grey matter. A thin rim is pale in a T1
RAMP = 0.3  # of that way, to either side
LEAST_SPREADS = 2.0  # of the grey matter's own values, so that noise never passes for fluid
NOISE_MM = 0.3
LOCAL_MM = 6.0
PALEST = 0.55  # fluid, on the way from grey matter to the usual fluid
SURFACE_IN_FLUID = (0.12, 0.21)  # of the hippocampus: from no rim, to surely one


class RimHints(NamedTuple):
    """What is known of a side beyond its VOI."""

    hippocampal: Sequence[int]  # the positions of the hippocampus's own labels
    fluid_level: float | None  # the scan's own
    shrunkenness: float  # from 0 for a usual volume to 1


def rim_shares(scan: Fixed, band: Band, hints: RimHints) -> np.ndarray:
    """Estimate the share of each voxel of the band that a rim of fluid has taken.

    Only a hippocampus that is small, or lies largely in fluid, has such a rim. In another, pale voxels are its edge.
    """
    shares = fluid_shares(scan, band, hints.fluid_level)
    start = band.start.array[band.window]
    hippocampus = start[..., list(hints.hippocampal)].sum(axis=-1)
    beside = (blur(hippocampus, 0.6 / band.grid.spacing.min()) * start[..., 0])[band.mask]
    in_fluid = float(beside @ np.sqrt(shares) / (beside.sum() + 1e-6))
    return shares * max(hints.shrunkenness, float(np.interp(in_fluid, SURFACE_IN_FLUID, (0, 1))))


def fluid_shares(scan: Fixed, band: Band, fluid_level: float | None = None) -> np.ndarray:
    """Estimate the share of fluid in each voxel of the band, from 0 for tissue to 1 for what is clearly fluid."""
    spacing = band.grid.spacing.min()
    seen = scan.mask.array[band.window]
    values = blur(scan.image.array[band.window], NOISE_MM / spacing)
    core = (band.start.array[band.window][..., 0] < 0.1) & seen
    if not core.any():
        return np.zeros(int(band.mask.sum()))
    ratios = values / (_local_mean(values, core, LOCAL_MM / spacing) + 1e-3)
    way = towards_fluid(ratios / (np.median(ratios[core]) + 1e-6), scan.contrast)
    border = BORDER[scan.contrast]
    if fluid_level is not None:  # where all fluid is pale, so is the rim
        border *= np.clip(towards_fluid(fluid_level / (np.median(values[core]) + 1e-6), scan.contrast), PALEST, 1)
    border = max(border, LEAST_SPREADS * 1.48 * float(np.median(np.abs(way[core]))))
    return (np.clip((way / border - 1) / (2 * RAMP) + 0.5, 0, 1) ** 2 * seen)[band.mask]


def _local_mean(values: np.ndarray, within: np.ndarray, sigma: float) -> np.ndarray:
    """Average locally, from every second voxel, as it is smooth."""
    sums, weights = (blur(array[::2, ::2, ::2], sigma / 2) + 1e-6 for array in (values * within, within))
    return (sums / weights)[np.ix_(*(np.arange(count) // 2 for count in within.shape))]
