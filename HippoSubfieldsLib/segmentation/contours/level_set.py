"""Evolving several contours as level sets in a narrow band, and the terms of their energy.

A voxel belongs to the label whose function is lowest, so structures never overlap and leave no gap. The smoothed
Heaviside function of that rule is a softmax, whose values are the memberships that every term is written in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import scipy
from scipy import ndimage

from ...core.compiling import compiled
from ...core.images.grid import Grid, long_axes
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.resampling import blur
from ...core.scan_kinds import is_fine
from ..initialization.voi import Voi
from ..locating.preparation import PreparedScan

BAND_MM = 3.0  # the farthest that the outer contour can move
MAX_ITERATIONS = 200
TOLERANCE = 0.004  # converged when a full step would move no more than this share of the formation
SMALLEST_STEP = 1e-3
HISTOGRAM_BINS = 48
SIGMA_MM = 0.4
CLEAR_SLOPE = 0.12  # of the intensity on the band's flanks, in medians of the grey matter a millimetre


class Term(Protocol):
    def __call__(self, memberships: np.ndarray) -> tuple[float, np.ndarray]:
        """The energy of the band's memberships (voxels, labels), and its derivative by each of them."""


@dataclass(frozen=True, eq=False)
class Band:
    """The voxels that take part: the formation and its surroundings, within a window of the VOI."""

    start: Probabilities
    window: tuple[slice, ...]
    mask: np.ndarray

    @staticmethod
    def around(start: Probabilities, reach: float = BAND_MM) -> "Band":
        labels = start.labels()
        window = start.grid.window_around(labels.labelled_points(), margin=reach + start.grid.spacing.max())
        distance = ndimage.distance_transform_edt(labels.array[window] == 0, sampling=start.grid.spacing[::-1])
        return Band(start, window, distance <= reach)

    @property
    def grid(self) -> Grid:
        return self.start.grid.cropped(self.window)

    def points(self) -> np.ndarray:
        return self.grid.points_where(self.mask)

    def gather(self, array: np.ndarray) -> np.ndarray:
        """The band's values of an array on the VOI's grid."""
        return array[self.window][self.mask]

    def scatter(self, memberships: np.ndarray) -> Probabilities:
        array = self.start.array.copy()
        array[self.window][self.mask] = memberships
        return Probabilities(array, self.start.grid)


@dataclass(frozen=True, eq=False)
class Evolution:
    probabilities: Probabilities
    energies: tuple[float, ...]
    frames: tuple[LabelMap, ...]  # the labels before the first and after every iteration, on the band's window
    converged: bool
    reliability: Image | None = None  # the shares of strong, weak and missing edges, where a method has them


def memberships_of(functions: np.ndarray) -> np.ndarray:
    return _softmax(functions, functions)[0]


def initial_functions(band: Band, *, width: float) -> np.ndarray:
    """Signed distances in units of `width` mm, steeper where the starting probabilities are sure."""
    labels = band.start.labels().array[band.window]
    spacing = band.grid.spacing[::-1]
    memberships = band.gather(band.start.array).astype(float)
    distances = np.full(memberships.shape, 1000.0)  # a label that is absent stays absent
    for label in np.unique(labels):
        outside = ndimage.distance_transform_edt(labels != label, sampling=spacing)[band.mask]
        # The contour lies half a voxel from the nearest centre, or where the shares put it.
        distances[:, label] = np.maximum(outside - spacing.min(), 0)
    return distances / width - np.log(memberships + 0.05)


def sure_functions(band: Band) -> np.ndarray:
    """Start the level sets from a network's probabilities, which say how sure each border is and change smoothly."""
    return -np.log(band.gather(band.start.array).astype(float) + 1e-4)


def total_energy(functions: np.ndarray, initial: np.ndarray, terms: Sequence[Term]) -> tuple[float, np.ndarray]:
    """The energy, and its derivative by the memberships.

    It includes their divergence from the initial ones, which holds the contours where no term has a say, and gives
    the evolution a true minimum to stop at.
    """
    return _evaluated(functions, _normalised(initial), terms)[1:]


def evolve(
    band: Band,
    initial: np.ndarray,
    terms: Sequence[Term],
    *,
    iterations: int | None = None,
) -> Evolution:
    """Descend from `initial` until nothing moves, or for so many `iterations`, which no small change can cut short."""
    functions = initial = _normalised(initial)
    memberships, energy, force = _evaluated(functions, initial, terms)
    energies = [energy]
    frames = [_frame(band, memberships)]
    step = 0.7
    converged = False
    size = max(float(len(initial) - memberships[:, 0].sum()), 1)
    while not converged and len(energies) <= MAX_ITERATIONS:
        # Every level moves with the force, not only the zero level: the usual |grad phi| in place of delta(phi).
        trial = functions + step * force
        moved, trial_energy, trial_force = _evaluated(trial, initial, terms)
        if trial_energy > energy:
            step /= 2
            converged = step < SMALLEST_STEP
            continue
        if iterations is None:
            converged = bool(np.abs(moved - memberships).sum() < TOLERANCE * size * step)
        else:
            converged = len(energies) == iterations
        functions = trial
        memberships = moved
        energy = trial_energy
        force = trial_force
        step = min(1.1 * step, 0.9)
        energies.append(energy)
        frames.append(_frame(band, memberships))
    return Evolution(band.scatter(memberships), tuple(energies), tuple(frames), converged)


def _evaluated(
    functions: np.ndarray, initial: np.ndarray, terms: Sequence[Term]
) -> tuple[np.ndarray, float, np.ndarray]:
    memberships, force, energy = _softmax(functions, initial)
    for term in terms:
        value, derivative = term(memberships)
        energy += value
        force += derivative
    return memberships, energy, force


def _normalised(functions: np.ndarray) -> np.ndarray:
    """Shifted in each voxel so that they are minus the logarithms of the memberships."""
    return -_softmax(functions, np.zeros_like(functions))[1]


@compiled(fastmath=True)
def _softmax(functions: np.ndarray, initial: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The memberships, their logarithms plus `initial`, and the sum of the products of the two."""
    memberships = np.empty_like(functions)
    force = np.empty_like(functions)
    energy = 0.0
    for n in range(len(functions)):
        lowest = functions[n, 0]
        total = 0.0
        for label in range(1, functions.shape[1]):
            lowest = min(lowest, functions[n, label])
        for label in range(functions.shape[1]):
            gap = functions[n, label] - lowest
            memberships[n, label] = np.exp(-gap) if gap < 25 else 0.0
            total += memberships[n, label]
        shift = lowest - np.log(total)
        for label in range(functions.shape[1]):
            memberships[n, label] /= total
            force[n, label] = shift - functions[n, label] + initial[n, label]
            energy += memberships[n, label] * force[n, label]
    return memberships, force, energy


def _frame(band: Band, memberships: np.ndarray) -> LabelMap:
    labels = np.zeros(band.mask.shape, dtype=np.uint8)
    inside = np.flatnonzero(memberships[:, 0] < 0.5)
    labels.ravel()[np.flatnonzero(band.mask)[inside]] = memberships[inside, 1:].argmax(axis=1) + 1
    return LabelMap(labels, band.grid)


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
    """Tell whether a scan is fine enough across the hippocampus. `axes` are the template's in the scan."""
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
