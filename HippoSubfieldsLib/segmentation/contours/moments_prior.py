"""Contours driven by the joint kernel density of the structures' relative moments (Santiago Flores 2012, 3.5)."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.compiling import compiled, inlined
from ...core.images.grid import nearest_orthogonal
from ...core.images.image import Probabilities
from ...core.images.sampling import sample
from ..initialization.routes import Candidate
from ..initialization.voi import Voi
from ..registration.moments import pose_of_points
from ..registration.template import Contrast
from .fluid_rim import RimHints, rim_shares
from .level_set import (
    BAND_MM,
    Band,
    BoundaryArea,
    DarkBand,
    Evolution,
    Term,
    VoxelCosts,
    dark_band_costs,
    evolve,
    initial_functions,
    intensity_costs,
    sure_functions,
)

# (r, s, t) of x^r y^s z^t, up to order 2.
POWERS = np.array(sorted((p for p in itertools.product(range(3), repeat=3) if sum(p) <= 2), key=sum))
ORDERS = POWERS.sum(axis=1)
# Differentiating monomial m along an axis gives POWERS[m, axis] times the monomial LOWERED[m, axis].
LOWERED = np.array(
    [[POWERS.tolist().index(np.maximum(powers - unit, 0).tolist()) for unit in np.eye(3)] for powers in POWERS]
)
# The least spread of a moment, as a share of its natural size. With fewer than three subjects nothing is known of
# the spread, and the larger share stands in for it.
LEAST_SPREAD = 0.03
FALLBACK_SPREAD = 0.15


class RelativeMoments:
    """Moments (structures, 10) about the formation's centroid, along its principal axes, in units of its size.

    They do not change when the formation moves, turns or shrinks as a whole, so they never pull an atrophied
    hippocampus back to a healthy volume. Centroid and size follow the memberships; the axes stay those of the start.
    """

    def __init__(
        self, points: np.ndarray, weights: np.ndarray, start: np.ndarray, *, voxel: float, near: np.ndarray
    ) -> None:
        """Prepare the moments.

        `weights` are the intensities, `voxel` a voxel's volume, and `near` orders and signs the axes.
        """
        self.axes = pose_of_points(points, start[:, 1:].sum(axis=1)).axes(near=near)
        self._coordinates = np.ascontiguousarray((points @ self.axes).T)
        self._weights = weights
        self._voxel = voxel

    def __call__(self, memberships: np.ndarray) -> np.ndarray:
        return self.with_derivative(memberships)[0]

    def with_derivative(self, memberships: np.ndarray) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        formation = memberships[:, 1:] @ np.ones(memberships.shape[1] - 1)
        count = formation.sum()
        frame = (
            self._coordinates,
            self._coordinates @ formation / count,
            np.cbrt(count * self._voxel),
            self._weights / count,
        )
        moments = _moments(*frame, memberships)

        def pull_back(by_moments: np.ndarray) -> np.ndarray:
            """From a derivative by the moments to one by the memberships."""
            through_size = -np.sum(by_moments * moments * (1 + ORDERS / 3))
            through_centroid = -np.einsum("jm,ma,jma->a", by_moments, POWERS, moments[:, LOWERED])
            return _pulled_back(*frame, by_moments, through_size / count, through_centroid / count)

        return moments, pull_back


@inlined
def _monomials(coordinates: np.ndarray, centroid: np.ndarray, size: float, n: int) -> tuple[float, ...]:
    """Compute the monomials of a voxel's place, in the order of POWERS."""
    x, y, z = (
        (coordinates[0, n] - centroid[0]) / size,
        (coordinates[1, n] - centroid[1]) / size,
        (coordinates[2, n] - centroid[2]) / size,
    )
    return 1.0, z, y, x, z * z, y * z, y * y, x * z, x * y, x * x


@compiled(fastmath=True)
def _moments(
    coordinates: np.ndarray, centroid: np.ndarray, size: float, weights: np.ndarray, memberships: np.ndarray
) -> np.ndarray:
    moments = np.zeros((memberships.shape[1] - 1, 10))
    for n in range(len(weights)):
        basis = _monomials(coordinates, centroid, size, n)
        for label in range(len(moments)):
            mass = weights[n] * memberships[n, label + 1]
            for m in range(10):
                moments[label, m] += mass * basis[m]
    return moments


@compiled(fastmath=True)
def _pulled_back(
    coordinates: np.ndarray,
    centroid: np.ndarray,
    size: float,
    weights: np.ndarray,
    by_moments: np.ndarray,
    by_size: float,
    by_centroid: np.ndarray,
) -> np.ndarray:
    derivative = np.zeros((len(weights), len(by_moments) + 1))
    for n in range(len(weights)):
        basis = _monomials(coordinates, centroid, size, n)
        shared = by_size + by_centroid[0] * basis[3] + by_centroid[1] * basis[2] + by_centroid[2] * basis[1]
        for label in range(len(by_moments)):
            total = 0.0
            for m in range(10):
                total += by_moments[label, m] * basis[m]
            derivative[n, label + 1] = weights[n] * total + shared
    return derivative


@dataclass(frozen=True)
class MomentsSettings:
    """The weights of the terms, tuned by leaving one out of the training splits. A stronger prior bends subfields."""

    prior: float = 0.01
    intensity: float = 0.6
    area: float = 0.25
    dark_band: float = 0.6
    fluid: float = 0.0
    borders: float = 0.0  # the border network's share of the say, against the fused labels'
    reach_mm: float = BAND_MM  # of the outer contour
    width_mm: float | None = 0.5  # of the starting borders; None takes the probabilities' own word for it
    iterations: int | None = None  # None goes on until nothing moves

    def weakened(self, strength: float) -> "MomentsSettings":
        return replace(
            self, prior=strength * self.prior, intensity=strength * self.intensity, area=strength * self.area
        )


AFTER_FUSION = MomentsSettings()
AFTER_COARSE_NETWORK = MomentsSettings(area=0.1)  # whose outline is smooth already
# A stronger prior makes the descent ten times as long for the same labels, and more smoothing wears away the fimbria.
AFTER_FINE_NETWORK = MomentsSettings(prior=0.0004, area=0.02, reach_mm=1.3, width_mm=None, iterations=5)
# In a coarse scan, the starter's network has read nearly all that the image shows, but may label a pale rim of fluid.
AFTER_STARTERS_NETWORK = replace(AFTER_FINE_NETWORK, fluid=8.0, intensity=0.4, area=0)
AFTER_STARTERS_NETWORK_ON_FINE_SCAN = replace(AFTER_FINE_NETWORK, intensity=0.4, area=0.01, borders=0.6)


class MomentsPrior:
    """Minus the log of equation 3.13, times `weight`. `examples` is (subjects, structures, moments)."""

    def __init__(self, moments: RelativeMoments, examples: np.ndarray, *, weight: float) -> None:
        self._moments = moments
        self._examples = examples
        self._weight = weight
        self._precisions = 1 / (kernel_widths(examples) ** 2 * len(POWERS))

    def __call__(self, memberships: np.ndarray) -> tuple[float, np.ndarray]:
        moments, pull_back = self._moments.with_derivative(memberships)
        differences = moments - self._examples
        log_kernels = -0.5 * np.sum(differences**2 * self._precisions, axis=(1, 2))
        kernels = np.exp(log_kernels - log_kernels.max())  # the product itself underflows
        log_density = log_kernels.max() + np.log(kernels.mean())
        by_moments = np.tensordot(kernels / kernels.sum(), differences, axes=1) * self._precisions
        return -self._weight * float(log_density), self._weight * pull_back(by_moments)


def kernel_widths(examples: np.ndarray) -> np.ndarray:
    """A width for each structure and moment: its spread in the atlas, narrowed by Scott's rule.

    Dividing by them also puts moments of different order on one scale.
    """
    mean = examples.mean(axis=0)
    mass = np.maximum(mean[:, :1], 1e-3)
    squares = [POWERS.tolist().index((2 * unit).tolist()) for unit in np.eye(3)]
    reach = np.sqrt(np.maximum(mean[:, squares] / mass, 1e-2))
    natural = mass * np.prod(reach[:, None] ** POWERS, axis=2)
    if len(examples) < 3:
        return FALLBACK_SPREAD * natural
    spread = np.maximum(examples.std(axis=0, ddof=1), LEAST_SPREAD * natural)
    return spread * len(examples) ** (-1 / (len(ORDERS) + 4))


def subject_moments(candidate: Candidate, axes: np.ndarray, *, count: int, contrast: Contrast | None) -> np.ndarray:
    """A subject's relative moments, along the principal axes that correspond to the scan's `axes`."""
    anatomy = candidate.subject.anatomy
    labels = anatomy.labels
    points = labels.labelled_points()
    memberships = np.eye(count)[labels.array[labels.array != 0]]
    weights = _relative(sample(anatomy.image(contrast), points), memberships) if contrast else np.ones(len(points))
    near = nearest_orthogonal(candidate.transform.matrix[:3, :3]) @ axes
    return RelativeMoments(points, weights, memberships, voxel=labels.grid.voxel_volume, near=near)(memberships)


def evolve_with_moments(
    voi: Voi,
    start: Probabilities,
    candidates: Sequence[Candidate],
    settings: MomentsSettings = AFTER_FUSION,
    *,
    learned: Probabilities | None = None,
    dark: DarkBand | None = None,
    rim: RimHints | None = None,
    borders: Probabilities | None = None,
) -> Evolution:
    """Evolve the contours under the prior, a region term for each channel, and smoothness.

    What a network `learned` is one more example for the prior. `borders` is the border network's answer.
    """
    band = Band.around(start, settings.reach_mm)
    memberships = band.gather(start.array).astype(float)
    costs = np.zeros(memberships.shape)
    for channel in voi.channels if settings.intensity else ():
        seen = band.gather(channel.mask.array)[:, None]
        costs += intensity_costs(band.gather(channel.image.array), memberships * seen) * seen / len(voi.channels)
    costs *= settings.intensity
    if dark:
        costs += settings.dark_band * dark_band_costs(voi, band, memberships, dark)
    if rim and settings.fluid:
        costs[:, 1:] += settings.fluid * rim_shares(voi.primary, band, rim)[:, None]
    if borders is not None:
        costs += settings.borders * np.log((memberships + 1e-4) / (band.gather(borders.array) + 1e-4))
    terms: list[Term] = [
        _prior(voi, band, memberships, candidates, learned, settings.prior),
        VoxelCosts(costs),
    ]
    if settings.area:
        terms.append(BoundaryArea(band, weight=settings.area))
    initial = sure_functions(band) if settings.width_mm is None else initial_functions(band, width=settings.width_mm)
    return evolve(band, initial, terms, iterations=settings.iterations)


def _prior(
    voi: Voi,
    band: Band,
    memberships: np.ndarray,
    candidates: Sequence[Candidate],
    learned: Probabilities | None,
    weight: float,
) -> MomentsPrior:
    """Build the prior on the moments.

    Where the atlas lacks the scan's contrast, the moments are of shape alone.
    """
    alike = all(voi.primary.contrast in candidate.subject.contrasts for candidate in candidates)
    contrast = voi.primary.contrast if alike else None
    weights = _relative(band.gather(voi.primary.image.array), memberships) if alike else np.ones(len(memberships))
    moments = RelativeMoments(band.points(), weights, memberships, voxel=band.grid.voxel_volume, near=band.grid.axes)
    examples = [
        subject_moments(candidate, moments.axes, count=memberships.shape[1], contrast=contrast)
        for candidate in candidates
    ]
    if learned is not None and (seen := band.gather(learned.labels().array)).any():
        # Else a small atlas would press its own proportions on every scan.
        examples.append(moments(np.eye(memberships.shape[1])[seen]))
    # The other terms are sums over voxels, so the prior counts once for each voxel of the formation.
    return MomentsPrior(moments, np.array(examples), weight=weight * float(memberships[:, 1:].sum()))


def _relative(intensities: np.ndarray, memberships: np.ndarray) -> np.ndarray:
    """Scale intensities to the formation's median, which means the same on any scanner."""
    return intensities.astype(float) / max(float(np.median(intensities[memberships[:, 0] < 0.5])), 1e-3)
