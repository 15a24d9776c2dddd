"""Contours whose edge, region, grey-matter and prior terms are blended by a reliability map (Zarpalas 2013)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from ...core.images.conversion import to_sitk
from ...core.images.grid import Grid
from ...core.images.image import Image, Probabilities
from ...core.images.resampling import blur
from ...core.images.transform import Transform
from ..initialization.routes import Warped
from ..initialization.voi import Voi
from ..locating.preparation import PreparedScan
from ..registration.refinement import Fixed
from ..tissues.hmrf import GREY, classify_tissues
from ..tissues.region_merging import classify_by_merging, subcortical_box
from .level_set import (
    Band,
    BoundaryArea,
    ChanVese,
    Evolution,
    Term,
    VoxelCosts,
    evolve,
    initial_functions,
    intensity_costs,
)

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


@dataclass(frozen=True)
class ReliabilitySettings:
    """The weights of the terms, tuned by leaving one out of the MICCAI 2012 training split."""

    edge: float = 0.3
    balloon: float = 0.45
    region: float = 0.04
    expansion: float = 0.6  # the paper's propagation term, in units of the region term
    likelihood: float = 0.6
    grey: float = 0.6
    prior: float = 0.5
    area: float = 0.1
    width: float = 0.5
    blend: bool = True  # else every term counts alike everywhere, for the ablation


def grey_matter(voi: Voi) -> Image:
    """The probability of grey matter, averaged over the channels that see each voxel."""
    total = sum(
        classify_tissues(channel.image, channel.mask, channel.contrast).array[..., GREY] for channel in voi.channels
    )
    seen = sum(channel.mask.array.astype(np.float32) for channel in voi.channels)
    return Image(np.where(seen, total / np.maximum(seen, 1), 1).astype(np.float32), voi.grid)


def grey_matter_by_merging(scan: PreparedScan, grid: Grid) -> Image:
    """Map the grey matter by region merging in the subcortical box, widened to hold `grid`."""
    tissues = classify_by_merging(scan.cut(subcortical_box(scan.pose, widened_to=grid.corners())))
    return Transform().warp(Image(np.isin(tissues.array, (0, GREY)), tissues.grid), grid)


def keep_grey_matter(probabilities: Probabilities, grey: Image) -> Probabilities:
    """The paper's grey-matter correction: what is not grey is background."""
    array = probabilities.array.copy()
    array[grey.array < 0.5] = np.eye(array.shape[-1])[0]
    return Probabilities(array, probabilities.grid)


def evolve_with_reliability(
    voi: Voi,
    start: Probabilities,
    warped: Sequence[Warped],
    weights: np.ndarray,
    *,
    grey: Image,
    grey_correction: bool,
    settings: ReliabilitySettings = ReliabilitySettings(),
) -> Evolution:
    """Evolve the contours by the reliability of the edges.

    `weights` are those of the warped candidates, and `grey` is the probability of grey matter.
    """
    atlases = [subject.probabilities.labels().array for subject in warped]
    if grey_correction:
        atlases = [labels * (grey.array >= 0.5) for labels in atlases]
        corrected = keep_grey_matter(start, grey)
        if (corrected.foreground > 0.5).any():
            start = corrected
    phases = [reliability_map(channel, atlases, weights).array for channel in voi.channels]
    reliability = Image(np.mean(phases, axis=0), voi.grid)
    band = Band.around(start)
    blend = band.gather(reliability.array).astype(float)
    terms = reliability_terms(voi, band, grey, blend if settings.blend else np.full_like(blend, 1 / 3), settings)
    evolution = evolve(band, initial_functions(band, width=settings.width), terms)
    return replace(evolution, reliability=reliability)


def reliability_terms(
    voi: Voi, band: Band, grey: Image, blend: np.ndarray, settings: ReliabilitySettings
) -> list[Term]:
    """Equation 11, as energies. Intensities count in standard deviations of the formation, so T1 and T2 are alike."""
    strong, weak, missing = blend.T
    memberships = band.gather(band.start.array).astype(float)
    formation = memberships[:, 1:].sum(axis=1)
    structures = np.arange(memberships.shape[1]) > 0
    regional = weak + strong  # the paper leaves strong edges to the edge term alone, which measured worse
    terms: list[Term] = []
    stopping = np.zeros(len(memberships))
    for channel in voi.channels:
        seen = band.gather(channel.mask.array) / len(voi.channels)
        values = band.gather(channel.image.array).astype(float)
        inside = formation * seen + 1e-9
        spread = np.sqrt(np.cov(values, aweights=inside, ddof=0)) + 1e-3
        slopes = np.gradient(blur(channel.image.array, 0.5), *voi.grid.spacing[::-1])
        stopping += 1 / (1 + np.sqrt(sum(band.gather(slope) ** 2 for slope in slopes)) / spread) / len(voi.channels)
        # The surroundings have no one intensity, so only the inside is held to its mean.
        terms.append(ChanVese(values / spread, settings.region * regional * seen, outside=0))
        costs = settings.likelihood * intensity_costs(values, memberships * seen[:, None])
        terms.append(
            VoxelCosts((costs - settings.region * settings.expansion * structures) * (regional * seen)[:, None])
        )
    return [
        *terms,
        BoundaryArea(band, weight=settings.area + settings.edge * strong * stopping),
        VoxelCosts(np.outer(-settings.balloon * strong * stopping, structures)),
        ChanVese(band.gather(blur(grey.array, 0.5)).astype(float), settings.grey * regional, outside=1),
        VoxelCosts(settings.prior * missing[:, None] * (1 - 2 * memberships)),
    ]
