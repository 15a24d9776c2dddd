"""The border between CA and DG runs along the dark band: a valley in a T2, and a ridge in a T1."""

from typing import NamedTuple

import numpy as np

from ...core.images.directions import long_axes
from ...core.images.filters import blur
from ..initialization.voi import Voi
from ..locating.preparation import PreparedScan
from .level_set import Band

COARSEST_ACROSS_MM = 0.8
COARSEST_ALONG_MM = 3.05
SIGMA_MM = 0.4
CLEAR_SLOPE = 0.12  # of the intensity on the band's flanks, in medians of the grey matter a millimetre


class DarkBand(NamedTuple):
    channel: int  # of the VOI
    outer: int  # the label of CA
    inner: int  # and that of DG


def shows_dark_band(scan: PreparedScan, axes: np.ndarray) -> bool:
    """Whether it is fine enough across the hippocampus. `axes` are the template's in the scan."""
    across, along, up = np.linalg.norm(long_axes(axes).T @ scan.scan.grid.affine[:3, :3], axis=1)
    return bool(np.sqrt(across * up) <= COARSEST_ACROSS_MM and along <= COARSEST_ALONG_MM and scan.has_fine_detail)


def dark_band_costs(voi: Voi, band: Band, memberships: np.ndarray, dark: DarkBand) -> np.ndarray:
    """Costs (voxels, labels) from -1 to 1, which give each flank of the band to the structure on that side.

    Going into DG, the intensity falls on CA's flank and rises on DG's. With no band there is no slope, and no cost.
    """
    channel = voi.channels[dark.channel]
    spacing = voi.grid.spacing.min()
    start = band.start.array[band.window]
    inwards = np.array(np.gradient(blur(start[..., dark.inner] - start[..., dark.outer], 0.6 / spacing), spacing))
    slopes = np.array(np.gradient(blur(channel.image.array[band.window], SIGMA_MM / spacing), spacing))
    steepness = np.sqrt((inwards * inwards).sum(axis=0))[band.mask]
    both = memberships[:, dark.outer] + memberships[:, dark.inner]
    grey = np.median(band.gather(channel.image.array)[both >= min(both.max(), 0.5)]) + 1e-3
    rise = (
        (inwards * slopes).sum(axis=0)[band.mask] / (steepness + 1e-6) / grey * (-1 if channel.contrast == "T1" else 1)
    )
    at_border = np.clip(4 * np.sqrt(memberships[:, dark.outer] * memberships[:, dark.inner]), 0, 1) * both**2
    costs = np.zeros(memberships.shape)
    costs[:, dark.outer] = np.tanh(rise / CLEAR_SLOPE) * at_border * band.gather(channel.mask.array)
    costs[:, dark.inner] = -costs[:, dark.outer]
    return costs
