"""The subcortical box, and the reduction of its regions to three tissues (Ciftcioglu 2011, 3.1 and 3.5)."""

import itertools

import numpy as np
from scipy import special

from ..images.grid import Grid, affine_from, apply_affine, box_corners, nearest_orthogonal
from ..images.image import LabelMap
from ..registration.refinement import Fixed
from ..registration.transform import Transform
from .hmrf import classify_tissues
from .region_merging import merge_regions

BOX = np.array([[-37.0, -29.0, -15.0], [37.0, 39.0, 29.0]])  # in the template: caudate, putamen and thalamus
MAX_LEVELS = 40
# Where one tissue ends, on the way to the next. Putamen and thalamus are brighter than cortex, so grey reaches further
# than half way; how far was set on the MICCAI 2012 training split.
BORDERS = np.array([0.5, 0.58])


def subcortical_box(to_template: Transform, *, widened_to: np.ndarray | None = None, spacing: float = 1.0) -> Grid:
    """The template's box in the scan, by the affine part of the transform; it also holds the points `widened_to`."""
    back = np.linalg.inv(to_template.matrix)
    centre = apply_affine(back, BOX.mean(axis=0))
    axes, half = nearest_orthogonal(back[:3, :3]), np.linalg.norm(back[:3, :3], axis=0) * np.ptp(BOX, axis=0) / 2
    corners = apply_affine(affine_from(axes, centre), box_corners(-half, half))
    return Grid.around(corners if widened_to is None else [*corners, *widened_to], spacing=spacing, axes=axes)


def classify_by_merging(box: Fixed, *, seed: int = 0) -> LabelMap:
    """1 CSF, 2 grey, 3 white, and 0 outside the mask."""
    values = box.image.array * (-1 if box.contrast == "T2" else 1)  # fluid is now the darkest
    merged = merge_regions(values, box.mask.array, seed=seed)
    if merged.intermediate.sum() < 3:  # too even an image to tell three tissues apart by its regions
        return classify_tissues(box.image, box.mask, box.contrast).labels()
    chosen = merged.intermediate
    levels = intrinsic_intensities(merged.means[chosen], merged.sizes[chosen], spread=merged.limit / 2)
    tissues = np.append(tissue_of(merged.means, levels), 0)
    if box.contrast == "FLAIR":  # grey is the brightest
        tissues = np.array([0, 1, 3, 2])[tissues]
    return LabelMap(tissues[merged.regions].astype(np.uint8), box.image.grid)


def tissue_of(means: np.ndarray, levels: np.ndarray) -> np.ndarray:
    return 1 + np.searchsorted(levels[:-1] + BORDERS * np.diff(levels), means)


def intrinsic_intensities(means: np.ndarray, sizes: np.ndarray, *, spread: float) -> np.ndarray:
    """Of pure CSF, grey and white: from the division of the regions into three that has the least error (3.35)."""
    order = np.argsort(means)
    means, sizes = means[order], sizes[order]
    axis = np.linspace(means[0] - 3 * spread, means[-1] + 3 * spread, 512)
    below = sizes[:, None] * special.ndtr((axis - means[:, None]) / spread)
    before = np.vstack([np.zeros_like(axis), below.cumsum(axis=0)])

    def fit(cuts: tuple[int, ...]) -> tuple[float, list[float]]:
        error, levels = 0.0, []
        for (low, high), share in zip(itertools.pairwise((0, *cuts, len(means))), (0.25, 0.5, 0.75), strict=True):
            levels.append(float(np.interp(share * sizes[low:high].sum(), before[high] - before[low], axis)))
            error += sizes[low:high] @ (means[low:high] - levels[-1]) ** 2
        return error, levels

    places = np.unique(np.linspace(1, len(means) - 1, MAX_LEVELS).round().astype(int)).tolist()
    _, grey, white = min(map(fit, itertools.combinations(places, 2)))[1]
    # Narrow ventricles weigh so little that the least error puts the caudate among the fluid.
    return np.array([means[0], grey, white])
