"""What the scan's own intensities say about the labels, whatever the network thinks."""

import numpy as np

from ..images.filters import blur
from ..images.image import Image
from ..images.resampling import dilate
from ..images.similarity import best_mixture, correlation, details_of
from ..registration.refinement import Fixed

FLUID_DARK, FLUID_BRIGHT = 0.5, 1.5  # against the brain nearby, and against grey matter
BIAS_MM, DARKEST_BIAS = 8.0, 0.55  # what a 7 T field leaves after correction; darker is a loss of signal
NOISE_MM = 0.6
DETAIL_MM, RIM_MM = 4.0, 2.5
STRETCH_MM, STRIDE_MM = 12.0, 3.0


def fluid_like(scan: Fixed, labelled: np.ndarray) -> np.ndarray:
    """Voxels that are fluid, or lack signal. On PD, fluid is no brighter than cortex, and none is found."""
    values = blur(scan.image.array, NOISE_MM / scan.image.grid.spacing.min())
    if not (tissue := scan.mask.array & (values > 0.04)).any():
        return np.zeros(values.shape, dtype=bool)
    usual = np.median(values[tissue])
    if scan.contrast != "T2":
        sigma = BIAS_MM / scan.image.grid.spacing.min()
        level = blur(values * tissue, sigma) / (blur(tissue, sigma) + 1e-6)
        return values < FLUID_DARK * usual * np.clip(level / np.median(level[tissue]), DARKEST_BIAS, 1)
    grey = np.clip(np.median(values[labelled]), usual, 1.45 * usual) if labelled.any() else usual
    return (values > FLUID_BRIGHT * grey) | (values < 0.2 * usual)


def worst_stretch(scan: Fixed, atlas: Image, labelled: np.ndarray, along: np.ndarray) -> tuple[float, np.ndarray]:
    """The lowest correlation of the scan with the warped atlas in any stretch of the formation, and its points.

    A scar or tumour has wiped out the bands of fluid, grey and white that a hippocampus has in every contrast.
    """
    grid = scan.image.grid
    near = dilate(labelled, grid, millimetres=RIM_MM) & scan.mask.array
    if near.sum() < 200:
        return 0.0, grid.centre[None]
    arrays, points = (scan.image.array, atlas.array, atlas.array**2), grid.points_where(near)
    ours, *theirs = (each[near] for each in details_of(arrays, scan.mask.array, scale=DETAIL_MM / grid.spacing.min()))
    expected, places = best_mixture(ours, theirs) @ theirs, points @ along
    front, back = np.percentile(places, [3, 97])
    starts = np.arange(front, max(back - STRETCH_MM, front) + STRIDE_MM / 2, STRIDE_MM)
    stretches = [each for start in starts if (each := (places >= start) & (places < start + STRETCH_MM)).sum() > 50]
    scores = [correlation(ours[each], expected[each]) for each in stretches]
    return (min(scores), points[stretches[int(np.argmin(scores))]]) if scores else (0.0, points)
