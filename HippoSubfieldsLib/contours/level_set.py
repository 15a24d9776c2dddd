"""Coupled level sets: one function a label, background included, negative inside.

A voxel belongs to the label whose function is lowest, so structures never overlap and leave no gap. The smoothed
Heaviside function of that rule is a softmax, whose values are the memberships that every term is written in.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np
from scipy import ndimage

from ..images.grid import Grid
from ..images.image import Image, LabelMap, Probabilities

BAND_MM = 3.0  # the farthest that the outer contour can move
MAX_ITERATIONS = 200
TOLERANCE = 0.02  # converged when a full step would change no membership by more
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
    def around(start: Probabilities) -> "Band":
        labels = start.labels()
        window = start.grid.window_around(labels.labelled_points(), margin=BAND_MM + start.grid.spacing.max())
        distance = ndimage.distance_transform_edt(labels.array[window] == 0, sampling=start.grid.spacing[::-1])
        return Band(start, window, distance <= BAND_MM)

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
    return np.exp(_log_memberships(functions))


def initial_functions(band: Band, *, width: float) -> np.ndarray:
    """Signed distances in units of `width` mm, steeper where the starting probabilities are sure."""
    labels, spacing = band.start.labels().array[band.window], band.grid.spacing[::-1]
    shares = band.gather(band.start.array).astype(float)
    distances = np.full(shares.shape, 1000.0)  # a label that is absent stays absent
    for label in np.unique(labels):
        outside = ndimage.distance_transform_edt(labels != label, sampling=spacing)[band.mask]
        # The contour lies half a voxel from the nearest centre, or where the shares put it.
        distances[:, label] = np.maximum(outside - spacing.min(), 0)
    return distances / width - np.log(shares + 0.05)


def total_energy(functions: np.ndarray, initial: np.ndarray, terms: Sequence[Term]) -> tuple[float, np.ndarray]:
    """The energy, and its derivative by the memberships.

    It includes their divergence from the initial ones, which holds the contours where no term has a say, and gives
    the evolution a true minimum to stop at.
    """
    logarithms = _log_memberships(functions)
    memberships, force = np.exp(logarithms), logarithms - _log_memberships(initial)
    energy = float(np.sum(memberships * force))
    for term in terms:
        value, derivative = term(memberships)
        energy, force = energy + value, force + derivative
    return energy, force


def evolve(band: Band, initial: np.ndarray, terms: Sequence[Term], *, frozen: np.ndarray | None = None) -> Evolution:
    """Descend from `initial` until nothing moves. `frozen` marks VOI voxels that must keep their starting label."""
    movable = np.ones((len(initial), 1))
    if frozen is not None:
        held = band.gather(frozen)
        kept = np.eye(initial.shape[1])[band.gather(band.start.labels().array)]
        initial, movable = np.where(held[:, None], 30 * (1 - kept), initial), ~held[:, None] * 1.0
    functions, step, converged = initial, 0.5, False
    energy, force = total_energy(functions, initial, terms)
    memberships = memberships_of(functions)
    energies, frames = [energy], [_frame(band, memberships)]
    while not converged and len(energies) <= MAX_ITERATIONS:
        # Every level moves with the force, not only the zero level: the usual |grad phi| in place of delta(phi).
        trial = functions + step * movable * force
        trial_energy, trial_force = total_energy(trial, initial, terms)
        if trial_energy > energy:
            step /= 2
            converged = step < SMALLEST_STEP
            continue
        previous, memberships = memberships, memberships_of(trial)
        converged = bool(np.abs(memberships - previous).max() < TOLERANCE * step)
        functions, energy, force, step = trial, trial_energy, trial_force, min(1.3 * step, 1.0)
        energies.append(energy)
        frames.append(_frame(band, memberships))
    return Evolution(band.scatter(memberships), tuple(energies), tuple(frames), converged)


def _log_memberships(functions: np.ndarray) -> np.ndarray:
    # By columns, since numpy reduces a short last axis slowly.
    lowered = reduce(np.minimum, functions.T)[:, None] - functions
    return lowered - np.log(reduce(np.add, np.exp(lowered).T))[:, None]


def _frame(band: Band, memberships: np.ndarray) -> LabelMap:
    labels = np.zeros(band.mask.shape, dtype=np.uint8)
    labels[band.mask] = np.where(memberships[:, 0] < 0.5, memberships[:, 1:].argmax(axis=1) + 1, 0)
    return LabelMap(labels, band.grid)
