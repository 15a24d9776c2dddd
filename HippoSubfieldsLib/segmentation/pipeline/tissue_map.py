"""Tissue classes on a scan's own grid."""

import numpy as np

from ...core.errors import InputError
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.resampling import sample_mask, shrink
from ...core.images.sampling import sample
from ...core.images.transform import Transform
from ...core.options import TISSUE_METHODS
from ...core.threads import single_threaded_blas
from ..atlas.model import Atlas
from ..locating.global_steps import fitted_brain_mask, register_to_template
from ..locating.preparation import PreparedScan, prepare
from ..registration.refinement import Fixed
from ..tissues.hmrf import classify_tissues, classify_with_atlas, template_model
from ..tissues.region_merging import classify_by_merging, subcortical_box

FINEST_MM = 0.9  # a finer scan is classified at about this spacing, and its probabilities are interpolated
LEAST_OF_BOX = 0.3


def label_tissues(scan: Image, atlas: Atlas, method: str) -> LabelMap:
    """1 CSF, 2 grey, 3 white; 0 outside the brain or, for region merging, outside the subcortical box."""
    if method not in TISSUE_METHODS:
        raise InputError(f"The method {method!r} is unknown. Choose one of {', '.join(TISSUE_METHODS)}.")
    template = atlas.template
    with single_threaded_blas():
        prepared = prepare(scan, template)
        to_template = register_to_template(prepared, template)
        mask = fitted_brain_mask(prepared, template, to_template)
        if method == "ehrm":
            labels = classify_by_merging(cut_box(prepared, to_template))
            return _on_grid(Probabilities(np.eye(4, dtype=np.float32)[labels.array], labels.grid), scan.grid)
        brain = cut_brain(prepared, mask)
        if method == "hmrf":
            return _on_grid(classify_tissues(brain.image, brain.mask, prepared.contrast), scan.grid)
        model = atlas.population.load_tissues() if atlas.population else template_model(template)
        return _on_grid(classify_with_atlas(brain.image, brain.mask, prepared, template, to_template, model), scan.grid)


def cut_brain(prepared: PreparedScan, mask: LabelMap) -> Fixed:
    """The corrected brain in the scan's own voxels, or whole blocks of them."""
    scan = prepared.scan
    raw = shrink(scan.cropped(scan.grid.window_around(mask.labelled_points(), margin=4)), spacing=FINEST_MM)
    points = raw.grid.points()
    # A stripped scan shows its own outline, more finely than the mask does.
    tissue = raw.array > prepared.correction.low + 1e-4 * (prepared.correction.high - prepared.correction.low)
    inside = sample_mask(mask, points) if prepared.skull else (sample(mask, points) > 0.05) & tissue
    return Fixed(prepared.correction.apply(raw), LabelMap(inside, raw.grid), prepared.contrast)


def cut_box(prepared: PreparedScan, to_template: Transform, *, spacing: float = 1.0) -> Fixed:
    box = prepared.cut(subcortical_box(to_template, spacing=spacing))
    if box.mask.array.mean() < LEAST_OF_BOX:
        raise InputError("the scan shows too little of the subcortical box for region merging. Use another method.")
    return box


def _on_grid(classes: Probabilities, grid: Grid) -> LabelMap:
    labels = np.zeros(grid.shape, dtype=np.uint8)
    window = grid.window_around(classes.grid.corners(), margin=3)
    for k, layer in enumerate(labels[window]):  # a layer at a time, to spare memory on a large scan
        points = grid.cropped(window).cropped((slice(k, k + 1), slice(None), slice(None))).points()[0]
        layer[:] = sample(classes, points, outside=0).argmax(axis=-1)
    return LabelMap(labels, grid)
