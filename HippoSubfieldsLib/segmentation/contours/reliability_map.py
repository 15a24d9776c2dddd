"""Where along a boundary the image can be trusted (Zarpalas 2013, section II.C)."""

from collections.abc import Sequence

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from ...core.images.conversion import to_sitk
from ...core.images.filters import blur
from ...core.images.image import Image
from ..registration.refinement import Fixed

EDGE_SIGMA_MM = 0.8
STRONG_PERCENTILE = 92
LOW_THRESHOLD = 0.9  # of the high one. In 3D nearly all edges touch, and the usual 0.4 makes every one strong


def reliability_map(scan: Fixed, atlases: Sequence[np.ndarray], weights: np.ndarray) -> Image:
    """The shares (k, j, i, 3) of strong, weak and missing edges, which sum to 1. `atlases` are label arrays."""
    strong, visible = (ndimage.maximum_filter(edges, 3) & scan.mask.array for edges in _edges(scan.image))
    boundary = sum(np.float32(weight) * _boundary(labels) for weight, labels in zip(weights, atlases, strict=True))
    sigma = 1.0 / float(scan.image.grid.spacing.min())
    phases = [blur(boundary * phase, sigma) for phase in (strong, visible & ~strong, ~(visible | strong))]
    phases[2] += 1e-3 * weights.sum()  # far from every boundary the prior leads
    return Image(np.stack(phases, axis=-1) / np.asarray(sum(phases))[..., None], scan.image.grid)


def _edges(image: Image) -> list[np.ndarray]:
    """Canny's edges at a high threshold, and at half of it."""
    itk_image = to_sitk(image)
    smooth = sitk.DiscreteGaussian(itk_image, EDGE_SIGMA_MM**2)
    # ITK's Canny filter measures gradients per voxel.
    gradient = sitk.GetArrayFromImage(sitk.GradientMagnitude(smooth, useImageSpacing=False))
    high = float(np.percentile(gradient, STRONG_PERCENTILE))
    found = [sitk.CannyEdgeDetection(itk_image, LOW_THRESHOLD * t, t, [EDGE_SIGMA_MM**2] * 3) for t in (high, high / 2)]
    return [sitk.GetArrayFromImage(edges) > 0 for edges in found]


def _boundary(labels: np.ndarray) -> np.ndarray:
    """The voxels on both sides of every border, those between subfields included."""
    border = np.zeros(labels.shape, dtype=bool)
    for axis in range(3):
        along = np.moveaxis(labels, axis, 0)
        marks = np.moveaxis(border, axis, 0)
        differs = along[1:] != along[:-1]
        marks[1:] |= differs
        marks[:-1] |= differs
    return border
