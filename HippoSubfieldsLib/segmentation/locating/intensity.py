"""Correcting a scan's intensities, and telling those of CT from those of MRI."""

from dataclasses import dataclass

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from ...core.images.conversion import ONE_ITK_THREAD, to_sitk
from ...core.images.image import Image, LabelMap
from ...core.images.resampling import sample_mask, shrink
from ...core.images.sampling import sample

BIAS_SPACING = 10.0
MIN_BIAS_VOXELS = 80
STEP_MM = 2.0
CORE_MM = 40
RAYS = np.random.default_rng(0).normal(size=(200, 3))


@dataclass(frozen=True)
class IntensityCorrection:
    """Takes any part of a scan, at any resolution, to bias-free values from about 0 to 1."""

    low: float
    high: float
    log_bias: Image | None = None

    def apply(self, image: Image) -> Image:
        # The ceiling keeps fat, vessels and stray values from filling a histogram.
        array = np.clip((image.array - np.float32(self.low)) / np.float32(self.high - self.low), 0, 2)
        if self.log_bias is not None:
            array = array / np.exp(sample(self.log_bias, image.grid))
        return Image(array.astype(np.float32, copy=False), image.grid)


def intensity_range(image: Image, *, has_background: bool = True) -> tuple[float, float]:
    """The level of the background and that of the brightest tissue, whatever the amount of padding."""
    low = float(np.percentile(image.array, 0.5))
    above = image.array[image.array > low]
    high = float(np.percentile(above, 99.5)) if above.size else low
    return low if has_background else min(low, 0.0), high


def estimate_log_bias(image: Image, mask: LabelMap) -> Image | None:
    """The N4 bias field of the tissue in `mask`, as a logarithm with mean 0 there. None if there is too little."""
    coarse = shrink(image, spacing=BIAS_SPACING)
    tissue = sample_mask(mask, coarse.grid) & (coarse.array > 0.02)
    if tissue.sum() < MIN_BIAS_VOXELS:
        return None
    window = coarse.grid.window_around(coarse.grid.points_where(tissue), margin=BIAS_SPACING)
    coarse, inside = coarse.cropped(window), LabelMap(tissue, coarse.grid).cropped(window)
    reference = to_sitk(coarse)
    with ONE_ITK_THREAD.held():
        n4 = sitk.N4BiasFieldCorrectionImageFilter()
        n4.SetMaximumNumberOfIterations([10, 8, 6])
        n4.SetConvergenceThreshold(0)  # stopping early would make the field jump
        n4.Execute(reference, to_sitk(inside))
        field = sitk.GetArrayFromImage(n4.GetLogBiasFieldAsImage(reference))
    return Image(field - field[inside.array].mean(), coarse.grid)


def looks_like_ct(overview: Image) -> bool:
    """Tell a CT, whose flat brain has a much brighter skull right against it, from an MRI, whose skull is dark."""
    values = overview.array
    grid = overview.grid
    head = values > 0.1
    if not head.any():
        return False
    depth = ndimage.distance_transform_edt(
        np.pad(ndimage.binary_fill_holes(head[::2, ::2, ::2]), 1), grid.spacing[::-1]
    )
    centre = grid.affine[:3] @ [*(2 * (np.array(np.unravel_index(depth.argmax(), depth.shape)[::-1]) - 1)), 1]
    rays = RAYS[RAYS[:, 2] > 0] / np.linalg.norm(RAYS[RAYS[:, 2] > 0], axis=1, keepdims=True)
    profiles = sample(overview, centre + rays[:, None] * np.arange(0, 130, STEP_MM)[:, None], outside=0)
    core = profiles[:, : int(CORE_MM / STEP_MM)]
    brain = float(np.median(core))
    peaks = profiles.max(axis=1)
    rise = np.median(peaks) - brain
    if rise < 0.5 * brain or np.percentile(core, 99) > brain + 0.3 * rise:
        return False
    edges = (profiles > brain + 0.7 * (peaks - brain)[:, None]).argmax(axis=1)
    before = np.take_along_axis(profiles, np.maximum(edges[:, None] - np.arange(1, 9), 0), axis=1)
    return bool(np.mean((before.min(axis=1) > 0.65 * brain) & (before[:, 3] < brain + 0.2 * rise)) > 0.7)
