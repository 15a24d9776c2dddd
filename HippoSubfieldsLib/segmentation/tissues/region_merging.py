"""Classifying the subcortical box by evolutionary hierarchical region merging (Ciftcioglu 2011, chapter 3)."""

from dataclasses import dataclass

import numpy as np

from ...core.images.grid import Grid, affine_from, apply_affine, box_corners, nearest_orthogonal
from ...core.images.image import LabelMap
from ...core.images.transform import Transform
from ...core.threads import map_in_threads
from ..registration.refinement import Fixed
from .hmrf import classify_tissues
from .regions import BASAL_ACTIVITY, Regions

INTERMEDIATE_SHARE = 0.001  # of all voxels
UPDATES = round(2 / BASAL_ACTIVITY)  # in which a threshold reaches its limit
FINAL_REGIONS = 10
CLOSING_EPOCHS = round(1 / BASAL_ACTIVITY)
MAX_EPOCHS = 200
BOX = np.array([[-37.0, -29.0, -15.0], [37.0, 39.0, 29.0]])  # in the template: caudate, putamen and thalamus
MERGINGS = 4
# Putamen and thalamus are nearer to white than cortex is, so grey reaches further than half way there. How far was set
# on the MICCAI 2012 training split.
GREY_REACH = 0.7


@dataclass(frozen=True, eq=False)
class Merged:
    regions: np.ndarray  # each voxel's region, or -1 outside the mask
    means: np.ndarray
    sizes: np.ndarray


def merge_regions(values: np.ndarray, mask: np.ndarray, *, seed: int = 0) -> Merged:
    least = max(INTERMEDIATE_SHARE * np.count_nonzero(mask), 8.0)
    regions = Regions(values, mask, intermediate=least)
    random = np.random.default_rng(seed)
    limit = max(np.diff(np.percentile(values[mask], [100 / 6, 50, 500 / 6])).min() / 2, 1e-6)
    first = float(np.clip(np.percentile(regions.nearest_differences(), 75), limit / 100, limit))
    _grow(regions, random, first, limit)
    _join(regions, random, (first + limit) / 2, limit)
    return Merged(regions.voxels(), regions.intensities, regions.sizes)


def _grow(regions: Regions, random: np.random.Generator, first: float, limit: float) -> None:
    """Neighbours merge until the critical point, where no more volume joins the intermediate regions."""
    threshold = first
    mature = 0.0
    for _ in range(MAX_EPOCHS):
        tally = regions.run_epoch(random, threshold, (first + threshold) / 2)
        before = mature
        mature = regions.sizes[regions.sizes >= regions.intermediate].sum()
        if threshold >= limit and mature - before < regions.intermediate:
            return
        if tally.merged < 0.4 * tally.active or not tally.active:
            threshold = min(threshold * (limit / first) ** (1 / UPDATES) * (1 + 1e-9), limit)


def _join(regions: Regions, random: np.random.Generator, critical: float, limit: float) -> None:
    """Large regions may now merge with distant ones, if they are alike in intensity and texture."""
    threshold = critical
    texture_limit = 1.5
    most = 0
    closing = 0
    for _ in range(MAX_EPOCHS):
        textures = _standardised(regions.measure_textures(unit=limit / 10), regions.sizes)
        large = int(np.count_nonzero(textures))
        most = max(most, large)
        if closing == CLOSING_EPOCHS or (large <= FINAL_REGIONS and (most >= 1.5 * FINAL_REGIONS or closing)):
            return
        tally = regions.run_epoch(random, limit, threshold, textures=textures, texture_limit=texture_limit)
        closing += threshold >= limit
        if tally.alike <= 0.1 * tally.compared:
            threshold = min(threshold * (limit / critical) ** (1 / UPDATES) * (1 + 1e-9), limit)
        if tally.textures_compared >= 5 and tally.textures_alike < 0.25 * tally.textures_compared:
            texture_limit = min(1.05 * texture_limit, 2.0)


def _standardised(textures: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Squared, and shifted so that the median is twice the least, which takes out the scan's noise. 0 stays 0."""
    large = textures > 0
    if not large.any():
        return textures
    squares = textures[large] ** 2
    median = np.quantile(squares, 0.5, weights=sizes[large], method="inverted_cdf")
    shifted = np.zeros_like(textures)
    shifted[large] = squares + (median - 2 * squares.min() if median > squares.min() else 0)
    return shifted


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
    """Give each region a tissue.

    Each tissue's intensity is taken from the voxels' own classes: regions are too few to give it steadily.
    """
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
