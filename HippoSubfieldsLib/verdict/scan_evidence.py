"""The measurements of a whole scan that its verdict rests on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..locating.preparation import PreparedScan
from ..records.evidence import ScanEvidence
from ..registration.transform import Transform
from .ghosts import ghost_percent

USUAL_SHAPE = np.array([-0.02, 0.06, -0.04])  # the log of a head's width, length and height against the template's
COARSE_MM = 3.0  # such voxels align too roughly to measure a head by
AXES = ("width", "length", "height")


def measure_scans(scans: Sequence[PreparedScan], to_template: Transform, head_ml: float | None) -> ScanEvidence:
    spacings = np.array([scan.scan.grid.spacing for scan in scans])
    real_thicknesses = np.maximum(spacings.max(axis=1), [scan.real_thickness_mm for scan in scans])
    ghosts = [ghost_percent(scan.coarse) for scan in scans]
    evidence = ScanEvidence(
        thickness=round(float(spacings.max(axis=1).min()), 1),
        real_thickness=round(float(real_thicknesses.min()), 1),
        voxel=round(float(spacings.prod(axis=1).min()), 1),
        pixel=round(float(spacings.min()), 1),
        ghosts=max((percent for percent in ghosts if percent is not None), default=None),
    )
    if head_ml is None or spacings[0].min() >= COARSE_MM:
        return evidence
    scales = np.log(np.linalg.norm(np.linalg.inv(to_template.matrix)[:3, :3], axis=0))
    oddness = scales - scales.mean() - USUAL_SHAPE
    axis = int(np.abs(oddness).argmax())
    shape = round(float(np.exp(1.5 * oddness[axis])), 2)
    return replace(evidence, head_shape=shape, head_size=round(head_ml), head_axis=AXES[axis])
