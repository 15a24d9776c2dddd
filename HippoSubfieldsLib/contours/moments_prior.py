"""Contours driven by the joint kernel density of relative moments (Santiago Flores 2012, section 3.5)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..fusion.candidates import Candidate
from ..images.grid import nearest_orthogonal
from ..images.image import Probabilities
from ..images.sampling import sample
from ..registration.refinement import Fixed
from .level_set import Band, Evolution, Term, evolve, initial_functions
from .relative_moments import ORDERS, POWERS, RelativeMoments
from .terms import BoundaryArea, VoxelCosts, intensity_costs

# The least spread of a moment, as a share of its natural size. With fewer than three subjects nothing is known of
# the spread, and the larger share stands in for it.
LEAST_SPREAD, FALLBACK_SPREAD = 0.03, 0.15


@dataclass(frozen=True)
class Weights:
    prior: float = 0.01
    intensity: float = 1.0
    area: float = 0.2
    width: float = 0.5


class MomentsPrior:
    """Minus the log of equation 3.13, times `weight`. `examples` is (subjects, structures, moments)."""

    def __init__(self, moments: RelativeMoments, examples: np.ndarray, *, weight: float) -> None:
        self._moments, self._examples, self._weight = moments, examples, weight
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


def subject_moments(candidate: Candidate, axes: np.ndarray, *, count: int, weighted: bool) -> np.ndarray:
    """A subject's relative moments, along the principal axes that correspond to the scan's `axes`."""
    subject = candidate.subject
    labels = subject.anatomy.labels
    points, memberships = labels.labelled_points(), np.eye(count)[labels.array[labels.array != 0]]
    weights = _relative_intensities(sample(subject.anatomy.image, points), memberships, weighted)
    near = nearest_orthogonal(candidate.transform.matrix[:3, :3]) @ axes
    return RelativeMoments(points, weights, memberships, voxel=labels.grid.voxel_volume, near=near)(memberships)


def evolve_with_moments(
    voi: Fixed,
    start: Probabilities,
    candidates: Sequence[Candidate],
    *,
    same_contrast: bool,
    frozen: np.ndarray | None = None,
    weights: Weights = Weights(),
) -> Evolution:
    """Against an atlas of another contrast, the moments are of shape alone."""
    band = Band.around(start)
    initial = initial_functions(band, width=weights.width)
    intensities, covered = band.gather(voi.image.array).astype(float), band.gather(voi.mask.array)
    shares = band.gather(start.array).astype(float)
    costs = intensity_costs(intensities, shares * covered[:, None]) * covered[:, None]
    terms: list[Term] = [VoxelCosts(weights.intensity * costs), BoundaryArea(band, weight=weights.area)]

    relative = _relative_intensities(intensities, shares, same_contrast)
    moments = RelativeMoments(band.points(), relative, shares, voxel=band.grid.voxel_volume, near=band.grid.axes)
    examples = [
        subject_moments(each, moments.axes, count=shares.shape[1], weighted=same_contrast) for each in candidates
    ]
    # The other terms are sums over voxels, so the prior counts once for each voxel of the formation.
    terms.append(MomentsPrior(moments, np.array(examples), weight=weights.prior * float(shares[:, 1:].sum())))
    return evolve(band, initial, terms, frozen=frozen)


def _relative_intensities(intensities: np.ndarray, memberships: np.ndarray, weighted: bool) -> np.ndarray:
    """In units of the formation's median, which means the same on any scanner."""
    if not weighted:
        return np.ones(len(intensities))
    return intensities / max(float(np.median(intensities[memberships[:, 0] < 0.5])), 1e-3)
