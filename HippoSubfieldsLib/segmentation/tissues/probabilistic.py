"""Tissues from where a voxel lies and how bright it is: a spatial prior times a tissue model (Hasan et al. 2019)."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.images.filters import blur
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.sampling import sample
from ...core.images.transform import Field, Transform
from ..locating.preparation import PreparedScan
from ..registration.dense import DenseRefinement, DenseSettings
from ..registration.template import Contrast, Template
from .hmrf import classify_tissues, tissue_means

TISSUES = ("CSF", "grey", "white")
TONES = np.linspace(-2, 3.5, 111)  # intensities, on a scale where grey matter is 1 and white matter 2
LEAST_PRIOR = 0.03  # so that a clear intensity can overrule the place
FITTING = DenseSettings(levels=((4.0, 15), (2.0, 10)), field_smoothing=0.7)


@dataclass(frozen=True, eq=False)
class TissueModel:
    priors: Image  # of TISSUES, in the template
    contrast: Contrast
    shares: np.ndarray | None  # of TISSUES at each of TONES, were they equally common; None if it is to be fitted


def template_model(template: Template) -> TissueModel:
    """For an atlas with no model of its own: the template is a mean brain, so its own tissues are a prior."""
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
    """For `weights` (voxels, tissues): each tissue's smoothed histogram over TONES, summing to 1."""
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
