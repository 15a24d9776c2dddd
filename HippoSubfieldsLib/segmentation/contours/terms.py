"""Energy terms that any contour method can use."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy
from scipy import ndimage

from ...core.images.directions import long_axes
from ...core.images.filters import blur
from ...core.images.fluid import towards_fluid
from ...core.scan_kinds import is_fine
from ..initialization.voi import Voi
from ..locating.preparation import PreparedScan
from ..registration.refinement import Fixed
from .level_set import Band

HISTOGRAM_BINS = 48
SIGMA_MM = 0.4
CLEAR_SLOPE = 0.12  # of the intensity on the band's flanks, in medians of the grey matter a millimetre
BORDER = {"T1": 0.41, "FLAIR": 0.53, "T2": 0.55}  # on the way from grey matter. A thin rim is pale in a T1
RAMP = 0.3  # of that way, to either side
LEAST_SPREADS = 2.0  # of the grey matter's own values, so that noise never passes for fluid
NOISE_MM = 0.3
LOCAL_MM = 6.0


@dataclass(frozen=True, eq=False)
class VoxelCosts:
    """A fixed price (voxels, labels) for giving each voxel each label."""

    costs: np.ndarray

    def __call__(self, memberships: np.ndarray) -> tuple[float, np.ndarray]:
        return float(np.vdot(memberships, self.costs)), self.costs


class BoundaryArea:
    """The faces between unlike neighbours, whose descent is motion by curvature. `weight` is in mm."""

    def __init__(self, band: Band, *, weight: float | np.ndarray) -> None:
        count = int(band.mask.sum())
        numbers = np.full(band.mask.shape, -1)
        numbers[band.mask] = np.arange(count)
        weights = np.broadcast_to(weight, count)
        rows = []
        columns = []
        values = []
        for axis, spacing in enumerate(band.grid.spacing[::-1]):
            along = np.moveaxis(numbers, axis, 0)
            both = (along[:-1] >= 0) & (along[1:] >= 0)
            rows.append(along[:-1][both])
            columns.append(along[1:][both])
            values.append((weights[rows[-1]] + weights[columns[-1]]) / (2 * spacing))
        faces = scipy.sparse.csr_array((np.hstack(values), (np.hstack(rows), np.hstack(columns))), shape=(count, count))
        self._faces = faces + faces.T
        self._total = float(faces.sum())

    def __call__(self, memberships: np.ndarray) -> tuple[float, np.ndarray]:
        agreement = self._faces @ memberships
        return self._total - float(np.vdot(memberships, agreement)) / 2, -agreement


def intensity_costs(intensities: np.ndarray, memberships: np.ndarray) -> np.ndarray:
    """Minus the log likelihood of each voxel's intensity under each label's own smoothed histogram.

    The histograms come from the scan, so that any contrast works.
    """
    low, high = np.percentile(intensities, [0.5, 99.5])
    place = np.clip((intensities - low) / max(high - low, 1e-6), 0, 1) * (HISTOGRAM_BINS - 1)
    costs = np.empty(memberships.shape)
    for label, weights in enumerate(memberships.T):
        counts = np.bincount(np.rint(place).astype(int), weights, minlength=HISTOGRAM_BINS)
        density = ndimage.gaussian_filter1d(counts, 1.5) / max(counts.sum(), 1e-6) + 0.01 / HISTOGRAM_BINS
        costs[:, label] = -np.interp(place, np.arange(HISTOGRAM_BINS), np.log(density))
    return costs


@dataclass(frozen=True, eq=False)
class ChanVese:
    """The squared distance of `values` from each label's own mean, with a weight for each voxel.

    The background's share counts `outside` times. The means minimise the energy, so they drop out of its derivative.
    """

    values: np.ndarray
    weights: np.ndarray
    outside: float

    def __call__(self, memberships: np.ndarray) -> tuple[float, np.ndarray]:
        means = (self.weights * self.values) @ memberships / (self.weights @ memberships + 1e-12)
        costs = self.weights[:, None] * (self.values[:, None] - means) ** 2
        costs[:, 0] *= self.outside
        return float(np.sum(memberships * costs)), costs


class DarkBand(NamedTuple):
    channel: int  # of the VOI
    outer: int  # the label of CA
    inner: int  # and that of DG


def shows_dark_band(scan: PreparedScan, axes: np.ndarray) -> bool:
    """Whether it is fine enough across the hippocampus. `axes` are the template's in the scan."""
    across, along, up = np.linalg.norm(long_axes(axes).T @ scan.scan.grid.affine[:3, :3], axis=1)
    return is_fine(np.sqrt(across * up), along) and bool(scan.has_fine_detail)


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


def fluid_shares(scan: Fixed, band: Band) -> np.ndarray:
    """For each voxel of the band, from 0 for tissue to 1 for what is clearly fluid."""
    spacing = band.grid.spacing.min()
    seen = scan.mask.array[band.window]
    values = blur(scan.image.array[band.window], NOISE_MM / spacing)
    core = (band.start.array[band.window][..., 0] < 0.1) & seen
    if not core.any():
        return np.zeros(int(band.mask.sum()))
    ratios = values / (_local_mean(values, core, LOCAL_MM / spacing) + 1e-3)
    way = towards_fluid(ratios / (np.median(ratios[core]) + 1e-6), scan.contrast)
    border = max(BORDER[scan.contrast], LEAST_SPREADS * 1.48 * float(np.median(np.abs(way[core]))))
    return (np.clip((way / border - 1) / (2 * RAMP) + 0.5, 0, 1) ** 2 * seen)[band.mask]


def _local_mean(values: np.ndarray, within: np.ndarray, sigma: float) -> np.ndarray:
    """From every second voxel, as it is smooth."""
    sums, weights = (blur(array[::2, ::2, ::2], sigma / 2) + 1e-6 for array in (values * within, within))
    return (sums / weights)[np.ix_(*(np.arange(count) // 2 for count in within.shape))]
