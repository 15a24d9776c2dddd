"""Energy terms that any contour method can use."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import ndimage

from .level_set import Band

HISTOGRAM_BINS = 48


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
