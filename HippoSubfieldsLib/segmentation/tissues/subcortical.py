"""The subcortical box, and the reduction of its regions to three tissues (Ciftcioglu 2011, 3.1 and 3.5)."""

import numpy as np

from ...core.images.grid import Grid, affine_from, apply_affine, box_corners, nearest_orthogonal
from ...core.images.image import LabelMap
from ...core.images.transform import Transform
from ...core.threads import map_in_threads
from ..registration.refinement import Fixed
from .hmrf import classify_tissues
from .region_merging import merge_regions

BOX = np.array([[-37.0, -29.0, -15.0], [37.0, 39.0, 29.0]])  # in the template: caudate, putamen and thalamus
MERGINGS = 4
# Putamen and thalamus are nearer to white than cortex is, so grey reaches further than half way there. How far was set
# on the MICCAI 2012 training split.
GREY_REACH = 0.7


def subcortical_box(to_template: Transform, *, widened_to: np.ndarray | None = None, spacing: float = 1.0) -> Grid:
    """The template's box in the scan, by the affine part of the transform; it also holds the points `widened_to`."""
    back = np.linalg.inv(to_template.matrix)
    centre = apply_affine(back, BOX.mean(axis=0))
    axes = nearest_orthogonal(back[:3, :3])
    half = np.linalg.norm(back[:3, :3], axis=0) * np.ptp(BOX, axis=0) / 2
    corners = apply_affine(affine_from(axes, centre), box_corners(-half, half))
    return Grid.around(corners if widened_to is None else [*corners, *widened_to], spacing=spacing, axes=axes)


def classify_by_merging(box: Fixed, *, seed: int = 0) -> LabelMap:
    """1 CSF, 2 grey, 3 white, and 0 outside the mask.

    Where one merging draws a border is partly chance, so each voxel takes the mean intensity of its regions in several.
    """

    def region_means(number: int) -> np.ndarray:
        merged = merge_regions(box.image.array, box.mask.array, seed=seed * MERGINGS + number)
        return merged.means[merged.regions]

    return tissues_by_intensity(np.mean(list(map_in_threads(region_means, range(MERGINGS))), axis=0), box)


def tissues_by_intensity(means: np.ndarray, box: Fixed) -> LabelMap:
    """Each tissue's intensity is taken from the voxels' own classes: regions are too few to give it steadily."""
    classes = classify_tissues(box.image, box.mask, box.contrast).labels()
    members = [box.image.array[classes.array == tissue] for tissue in (1, 2, 3)]
    if not all(map(len, members)):
        return classes
    fluid, grey, white = map(np.median, members)
    nearer = min(grey, white, key=lambda level: abs(level - fluid))

    def beyond(start: float, end: float, share: float) -> np.ndarray:
        return (means - start - share * (end - start)) * (end - start) > 0

    tissues = np.where(beyond(fluid, nearer, 0.5), 2 + beyond(grey, white, GREY_REACH), 1)
    return LabelMap((tissues * (classes.array > 0)).astype(np.uint8), classes.grid)
