"""Evolving the contours again from labels that a user has corrected."""

from dataclasses import replace

import numpy as np

from ..base.threads import single_threaded_blas
from ..images.image import Image, LabelMap
from ..images.sampling import sample
from ..measures.labelling import label_scan
from ..registration.transform import Transform
from .scan import Pipeline
from .side_steps import evolve_contours


def refine_labels(pipeline: Pipeline, corrected: LabelMap, edited: np.ndarray) -> LabelMap:
    """Voxels marked in `edited`, those beyond the VOIs, and those of the user's own segments keep their value."""
    pipeline.run()
    table, refined = pipeline.atlas.table, corrected.array.copy()
    method = pipeline.options.contour_method if pipeline.options.contour_method != "none" else "moments"
    for side in pipeline.sides:
        local, values = pipeline.by_side[side], table.values(side)
        fine = local.final.grid
        window = corrected.grid.window_around(fine.corners())
        before, grid = corrected.array[window], corrected.grid.cropped(window)
        positions = sum((before == value) * np.uint8(position) for position, value in enumerate(values))
        start = Transform().warp_labels(LabelMap(np.asarray(positions), grid), fine, count=table.count)
        frozen = sample(Image(edited[window], grid), fine, outside=0) > 0.3
        with single_threaded_blas():
            evolution = evolve_contours(
                local.task, local.alignment, local.learned, replace(local.fused, probabilities=start), method, frozen
            )
        if evolution is not None:
            after = label_scan({side: evolution.probabilities}, table, grid, lesion=pipeline.lesion).array
            # Resampling alone would smooth the labels a little; only what the contours moved is taken.
            moved = after != label_scan({side: start}, table, grid).array
            free = moved & ~edited[window] & np.isin(before, values)
            refined[window][free] = after[free]
    return LabelMap(refined, corrected.grid)
