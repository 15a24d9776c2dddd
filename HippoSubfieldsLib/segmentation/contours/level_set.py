"""Coupled level sets: one function a label, background included, negative inside.

A voxel belongs to the label whose function is lowest, so structures never overlap and leave no gap. The smoothed
Heaviside function of that rule is a softmax, whose values are the memberships that every term is written in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import ndimage

from ...core.compiling import compiled
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap, Probabilities

BAND_MM = 3.0  # the farthest that the outer contour can move
MAX_ITERATIONS = 200
TOLERANCE = 0.004  # converged when a full step would move no more than this share of the formation
SMALLEST_STEP = 1e-3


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
    """For a network's probabilities, which say well how sure each border is, and change smoothly with the scan."""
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
    labels[band.mask] = _likeliest(memberships)
    return LabelMap(labels, band.grid)


@compiled()
def _likeliest(memberships: np.ndarray) -> np.ndarray:
    labels = np.zeros(len(memberships), dtype=np.uint8)
    for n in range(len(memberships)):
        if memberships[n, 0] < 0.5:
            labels[n] = np.argmax(memberships[n, 1:]) + 1
    return labels
