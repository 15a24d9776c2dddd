"""What the scan's own intensities say about the labels, whatever the network thinks."""

import numpy as np

from ...core.images.filters import blur
from ...core.images.fluid import NO_SIGNAL, towards_fluid
from ...core.images.image import Image
from ...core.images.resampling import dilate
from ...core.images.similarity import best_mixture, correlation, details_of
from ..registration.refinement import Fixed

MOSTLY_FLUID = 0.5  # of the way from grey matter
BIAS_MM = 8.0
DARKEST_BIAS = 0.55  # what a 7 T field leaves after correction; darker is a loss of signal
NOISE_MM = 0.6
DETAIL_MM = 4.0
RIM_MM = 2.5
STRETCH_MM = 12.0
STRIDE_MM = 3.0


def fluid_like(scan: Fixed, labelled: np.ndarray) -> np.ndarray:
    """Voxels that are fluid, or lack signal. On PD, fluid is no brighter than cortex, and none is found."""
    spacing = scan.image.grid.spacing.min()
    values = blur(scan.image.array, NOISE_MM / spacing)
    tissue = scan.mask.array & (values > 0.04)
    if not tissue.any():
        return np.zeros(values.shape, dtype=bool)
    usual = np.median(values[tissue])
    if scan.contrast != "T2":
        level = blur(values * tissue, BIAS_MM / spacing) / (blur(tissue, BIAS_MM / spacing) + 1e-6)
        bias = np.clip(level / np.median(level[tissue]), DARKEST_BIAS, 1)
        # In an inversion recovery, grey matter itself is little more than half as bright as white.
        grey = np.clip(np.median((values / bias)[labelled]), 0.6 * usual, usual) if labelled.any() else usual
        return values < NO_SIGNAL * min(usual, 1.15 * grey) * bias
    grey = np.clip(np.median(values[labelled]), usual, 1.45 * usual) if labelled.any() else usual
    return (towards_fluid(values / grey, scan.contrast) > MOSTLY_FLUID) | (values < 0.2 * usual)


def worst_stretch(scan: Fixed, atlas: Image, labelled: np.ndarray, along: np.ndarray) -> tuple[float, np.ndarray]:
    """The lowest correlation of the scan with the warped atlas in any stretch of the formation, and its points.

    A scar or tumour has wiped out the bands of fluid, grey and white that a hippocampus has in every contrast.
    """
    grid = scan.image.grid
    near = dilate(labelled, grid, millimetres=RIM_MM) & scan.mask.array
    if near.sum() < 200:
        return 0.0, grid.centre[None]
    images = (scan.image.array, atlas.array, atlas.array**2)
    details = details_of(images, scan.mask.array, scale=DETAIL_MM / grid.spacing.min())
    ours, *theirs = (detail[near] for detail in details)
    expected = best_mixture(ours, theirs) @ theirs
    points = grid.points_where(near)
    places = points @ along
    front, back = np.percentile(places, [3, 97])
    starts = np.arange(front, max(back - STRETCH_MM, front) + STRIDE_MM / 2, STRIDE_MM)
    stretches = [(places >= start) & (places < start + STRETCH_MM) for start in starts]
    stretches = [stretch for stretch in stretches if stretch.sum() > 50]
    if not stretches:
        return 0.0, points
    scores = [correlation(ours[stretch], expected[stretch]) for stretch in stretches]
    return min(scores), points[stretches[int(np.argmin(scores))]]
