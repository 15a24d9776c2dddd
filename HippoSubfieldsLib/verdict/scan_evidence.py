"""The measurements of a whole scan that its verdict rests on."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..locating.preparation import PreparedScan
from ..registration.transform import Transform
from .ghosts import ghost_percent

USUAL_SHAPE = np.array([-0.02, 0.06, -0.04])  # the log of a head's width, length and height against the template's
COARSE_MM = 3.0  # such voxels align too roughly to measure a head by
AXES = ("width", "length", "height")


def measure_scans(scans: Sequence[PreparedScan], to_template: Transform, head_ml: float | None) -> dict[str, Any]:
    """Of several scans, the finest counts, and the worst ghosts."""
    spacings = [scan.scan.grid.spacing for scan in scans]
    real = [max(each.max(), scan.real_thickness_mm) for scan, each in zip(scans, spacings, strict=True)]
    measured: dict[str, Any] = {
        "thickness": round(float(min(each.max() for each in spacings)), 1),
        "real_thickness": round(float(min(real)), 1),
        "voxel": round(float(min(each.prod() for each in spacings)), 1),
        "pixel": round(float(min(each.min() for each in spacings)), 1),
        "ghosts": max((each for scan in scans if (each := ghost_percent(scan.coarse)) is not None), default=None),
    }
    if head_ml is not None and spacings[0].min() < COARSE_MM:
        scales = np.log(np.linalg.norm(np.linalg.inv(to_template.matrix)[:3, :3], axis=0))
        odd = scales - scales.mean() - USUAL_SHAPE
        axis = int(np.abs(odd).argmax())
        measured |= {"head_shape": round(float(np.exp(1.5 * odd[axis])), 2)}
        return measured | {"head_size": round(head_ml), "head_axis": AXES[axis]}
    return measured
