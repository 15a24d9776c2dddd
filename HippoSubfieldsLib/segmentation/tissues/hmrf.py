"""Three tissues, by a hidden Markov random field (Zhang et al. 2001) or a probabilistic atlas (Hasan et al. 2019)."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.compiling import compiled
from ...core.images.demons import DenseRefinement, DenseSettings
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.resampling import blur
from ...core.images.sampling import sample
from ...core.images.transform import Field, Transform
from ..locating.preparation import PreparedScan
from ..registration.template import Contrast, Template

CSF = 1
GREY = 2
WHITE = 3
SMOOTHNESS = 0.3  # the pull of a neighbour 1 mm away
# Most voxels of fluid are mixed with cortex. At their mean, the class would creep into the darker grey matter.
PURE_FLUID_PERCENTILE = 10
MAX_ITERATIONS = 20
TOLERANCE = 0.002  # of the class means, as a share of their range
TISSUES = ("CSF", "grey", "white")
TONES = np.linspace(-2, 3.5, 111)  # intensities, on a scale where grey matter is 1 and white matter 2
LEAST_PRIOR = 0.03  # so that a clear intensity can overrule the place
FITTING = DenseSettings(levels=((4.0, 15), (2.0, 10)), field_smoothing=0.7)


def classify_tissues(
    image: Image, mask: LabelMap, contrast: Contrast, *, smoothness: float = SMOOTHNESS
) -> Probabilities:
    """Channels: outside the mask, CSF, grey and white. The classes share one variance.

    With a variance each, the wide class of mixed voxels swallows the darker grey matter.
    """
    inside = mask.array.astype(bool)
    values = image.array[inside].astype(np.float32) * (-1 if contrast == "T2" else 1)  # fluid is now the darkest
    numbers = np.full(np.add(inside.shape, 2), len(values), dtype=np.int32)  # the last row is nobody's neighbour
    numbers[1:-1, 1:-1, 1:-1][inside] = np.arange(len(values))
    means = tissue_means(values)
    fractions = np.zeros((len(values) + 1, 3), dtype=np.float32)
    fractions[np.arange(len(values)), np.searchsorted((means[1:] + means[:-1]) / 2, values)] = 1
    pulls = smoothness / np.maximum(image.grid.spacing[::-1], 1.0)
    variance = float(np.mean((values - fractions[:-1] @ means) ** 2))
    for _ in range(MAX_ITERATIONS):
        previous = means
        means, variance = _sweep(values, numbers, fractions, means, max(variance, 1e-8), pulls)
        fluid = values[::7][fractions[:-1:7, 0] > 0.5]
        if len(fluid):
            means[0] = np.percentile(fluid, PURE_FLUID_PERCENTILE)
        if np.abs(means - previous).max() <= TOLERANCE * np.ptp(means):
            break
    array = np.zeros((*inside.shape, 4), dtype=np.float32)
    array[..., 0] = ~inside
    array[inside, 1:] = fractions[:-1, [0, 2, 1]] if contrast == "FLAIR" else fractions[:-1]
    return Probabilities(array, image.grid)


def tissue_means(values: np.ndarray) -> np.ndarray:
    """Three rising intensities, by k-means on the histogram."""
    counts, edges = np.histogram(values, bins=256, range=tuple(np.percentile(values, [0.1, 99.9])))
    centres = (edges[1:] + edges[:-1]) / 2
    means = np.percentile(values, [3, 45, 90]).astype(float)
    for _ in range(50):
        nearest = np.searchsorted((means[1:] + means[:-1]) / 2, centres)
        sizes = np.bincount(nearest, counts, minlength=3)
        means = np.where(sizes > 0, np.bincount(nearest, counts * centres, minlength=3) / np.maximum(sizes, 1), means)
    return means


@compiled(fastmath=True)
def _sweep(
    values: np.ndarray,
    numbers: np.ndarray,
    fractions: np.ndarray,
    means: np.ndarray,
    variance: float,
    pulls: np.ndarray,
) -> tuple[np.ndarray, float]:
    """Update every voxel once, in place, by the mean field. Return the means and variance that follow."""
    sizes = np.full(3, 1e-9)
    sums = means * 1e-9
    scores = np.empty(3)
    squares = 0.0
    for k in range(1, numbers.shape[0] - 1):
        for j in range(1, numbers.shape[1] - 1):
            for i in range(1, numbers.shape[2] - 1):
                n = numbers[k, j, i]
                if n == len(values):
                    continue
                for c in range(3):
                    scores[c] = (
                        pulls[0] * (fractions[numbers[k - 1, j, i], c] + fractions[numbers[k + 1, j, i], c])
                        + pulls[1] * (fractions[numbers[k, j - 1, i], c] + fractions[numbers[k, j + 1, i], c])
                        + pulls[2] * (fractions[numbers[k, j, i - 1], c] + fractions[numbers[k, j, i + 1], c])
                        - (values[n] - means[c]) ** 2 / (2 * variance)
                    )
                top = max(scores[0], scores[1], scores[2])
                total = 0.0
                for c in range(3):
                    scores[c] = np.exp(scores[c] - top)
                    total += scores[c]
                for c in range(3):
                    share = scores[c] / total
                    fractions[n, c] = share
                    sizes[c] += share
                    sums[c] += share * values[n]
                    squares += share * (values[n] - means[c]) ** 2
    return sums / sizes, squares / len(values)


@dataclass(frozen=True, eq=False)
class TissueModel:
    priors: Image  # of TISSUES, in the template
    contrast: Contrast
    shares: np.ndarray | None  # of TISSUES at each of TONES, were they equally common; None if it is to be fitted


def template_model(template: Template) -> TissueModel:
    """Make a tissue model for an atlas that has none.

    The template is a mean brain, so its own tissues are a prior.
    """
    contrast = template.contrasts[0]
    mask = template.coarse.brain_mask
    classes = classify_tissues(template.coarse.images[contrast], mask, contrast).array
    classes[..., 1] += classes[..., 0]
    priors = np.stack([blur(classes[..., tissue], 0.6) for tissue in (1, 2, 3)], axis=-1)
    return TissueModel(Image(priors, mask.grid), contrast, None)


def tones_of(values: np.ndarray, contrast: Contrast) -> np.ndarray:
    """The intensities of a whole brain, on the scale of TONES."""
    values = values * (-1 if contrast == "T2" else 1)
    _, grey, white = tissue_means(values[:: len(values) // 200_000 + 1])
    return 1 + (values - grey) / max(white - grey, 1e-6)


def tone_histograms(intensities: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Compute each tissue's smoothed histogram over TONES, summing to 1. `weights` are (voxels, tissues)."""
    counts = np.array([np.bincount(_bins(intensities), column, minlength=len(TONES)) for column in weights.T])
    counts = ndimage.gaussian_filter1d(counts, 1.0, axis=1) + 1e-9
    return (counts / counts.sum(axis=1, keepdims=True)).T


def classify_with_atlas(
    image: Image, mask: LabelMap, prepared: PreparedScan, template: Template, to_template: Transform, model: TissueModel
) -> Probabilities:
    """Channels: outside the mask, CSF, grey and white."""
    moving = to_template.warp(
        template.coarse.image(prepared.contrast, skull=prepared.skull), prepared.overview.image.grid
    )
    fitted = Transform((Field(DenseRefinement([prepared.overview], FITTING)([moving])),)).then(to_template)
    priors = sample(fitted.warp(model.priors, moving.grid), mask.labelled_points()) + np.float32(LEAST_PRIOR)
    intensities = tones_of(image.array[mask.array], prepared.contrast)
    fractions = model.shares if model.contrast == prepared.contrast else None
    posterior = (
        priors
        * (_fitted_shares(intensities, priors) if fractions is None else fractions).astype(np.float32)[
            _bins(intensities)
        ]
    )
    array = np.zeros((*mask.grid.shape, 4), dtype=np.float32)
    array[..., 0] = ~mask.array
    array[mask.array, 1:] = posterior / posterior.sum(axis=1, keepdims=True)
    return Probabilities(array, mask.grid)


def _bins(intensities: np.ndarray) -> np.ndarray:
    return np.clip(np.rint((intensities - TONES[0]) / (TONES[1] - TONES[0])), 0, len(TONES) - 1).astype(int)


def _fitted_shares(intensities: np.ndarray, priors: np.ndarray) -> np.ndarray:
    """A Gaussian for each tissue, by expectation-maximisation on the scan itself."""
    intensities = intensities[::17, None]
    priors = priors[::17]
    weights = priors**4
    for _ in range(8):
        weights /= weights.sum(axis=1, keepdims=True)
        means = (weights * intensities).sum(axis=0) / weights.sum(axis=0)
        variances = (weights * (intensities - means) ** 2).sum(axis=0) / weights.sum(axis=0) + 1e-3
        fractions = np.exp(-((TONES[:, None] - means) ** 2) / (2 * variances)) / np.sqrt(variances) + 1e-9
        weights = priors * fractions[_bins(intensities[:, 0])]
    return fractions
