"""No structure lies in fluid, however sure the network is of its shape: a shrunken hippocampus leaves a rim of it."""

import numpy as np

from ..images.filters import blur
from ..registration.refinement import Fixed
from .level_set import Band

# Half way from grey matter to fluid, as a share of grey matter's brightness. White matter must stay well clear of it.
HALF_WAY = {"T1": -0.25, "FLAIR": -0.45, "T2": 0.55}
RAMP = 0.3  # of that way, to either side
LEAST_SPREADS = 2.0  # of the grey matter's own values, so that noise never passes for fluid
SIGMA_MM, LOCAL_MM = 0.3, 6.0


def fluid_shares(scan: Fixed, band: Band) -> np.ndarray:
    """For each voxel of the band, from 0 for tissue to 1 for what is clearly fluid."""
    spacing, seen = band.grid.spacing.min(), scan.mask.array[band.window]
    values = blur(scan.image.array[band.window], SIGMA_MM / spacing)
    core = (band.start.array[band.window][..., 0] < 0.1) & seen
    if not core.any():
        return np.zeros(int(band.mask.sum()))
    coarse = np.s_[::2, ::2, ::2]
    sums, weights = (blur(each[coarse], LOCAL_MM / spacing / 2) + 1e-6 for each in (values * core, core))
    ratios = values / (sums / weights + 1e-3)[np.ix_(*(np.arange(count) // 2 for count in core.shape))]
    grey, half_way = np.median(ratios[core]) + 1e-6, HALF_WAY[scan.contrast]
    towards = (ratios / grey - 1) * np.sign(half_way)
    border = max(abs(half_way), LEAST_SPREADS * 1.48 * float(np.median(np.abs(towards[core]))))
    return (np.clip((towards / border - 1) / (2 * RAMP) + 0.5, 0, 1) ** 2 * seen)[band.mask]
