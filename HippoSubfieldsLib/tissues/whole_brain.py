"""Tissue classes on a scan's own grid."""

import numpy as np

from ..images.grid import Grid
from ..images.image import LabelMap
from ..images.resampling import sample_mask, shrink
from ..images.sampling import sample
from ..registration.global_steps import register_to_template
from ..registration.preparation import PreparedScan, carried_brain_mask
from ..registration.template import Template
from .hmrf import classify_tissues

FINEST_MM = 0.9  # a finer scan is classified at about this spacing, and its probabilities are interpolated


def label_tissues(prepared: PreparedScan, template: Template, grid: Grid) -> LabelMap:
    """On `grid`: 1 CSF, 2 grey, 3 white, 0 outside the brain."""
    mask, scan = fitted_brain_mask(prepared, template), prepared.scan
    window = scan.grid.window_around(mask.labelled_points(), margin=4)
    brain = scan.cropped(window)
    raw = shrink(brain, spacing=FINEST_MM)
    points = raw.grid.points()
    # A stripped scan shows its own outline, more finely than the mask does.
    inside = sample_mask(mask, points) if prepared.skull else (sample(mask, points) > 0.05) & (raw.array != 0)
    classes = classify_tissues(prepared.correction.apply(raw), LabelMap(inside, raw.grid), prepared.contrast)
    labels, window = np.zeros(grid.shape, dtype=np.uint8), grid.window_around(brain.grid.corners())
    for k, layer in enumerate(labels[window]):  # a layer at a time, to spare memory on a large scan
        points = grid.cropped(window).cropped((slice(k, k + 1), slice(None), slice(None))).points()[0]
        layer[:] = sample(classes, points).argmax(axis=-1)
    return LabelMap(labels, grid)


def fitted_brain_mask(prepared: PreparedScan, template: Template) -> LabelMap:
    """For a scan with skull, the template's mask carried over by the two global steps."""
    if not prepared.skull or prepared.crop_side:
        return prepared.brain_mask
    return carried_brain_mask(template, register_to_template(prepared, template), prepared.brain_mask.grid)
