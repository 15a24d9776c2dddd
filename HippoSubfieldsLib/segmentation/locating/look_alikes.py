"""Scans that are segmented like a T2 or a FLAIR, but whose signal means something else."""

import numpy as np

from ...core.images.resampling import sample_mask
from ...core.origin import Origin
from .preparation import PreparedScan

# In ms, from 1.5 to 7 T.
WHITE_MS = (520, 1450)
GREY_OVER_WHITE = (1.35, 2.1)
FLUID_MS = (2600, 5500)
LEAST_FLUID_OVER_WHITE = 2.5
MOST_BIAS = 0.045  # a map has no shading from the coil, so what the correction finds is anatomy

DARK_FLUID, BRIGHT_FLUID = 0.5, 1.4  # of the brain's median: it is darker in a FLAIR, and brighter in a T2
T1_MAP, PROTON_DENSITY = "T1 map", "PD"


def look_alike(scan: PreparedScan, origin: Origin) -> str:
    """Name what a scan really is, or return nothing if it is what it looks like."""
    if not origin.is_weighted and _is_t1_map(scan):
        return T1_MAP
    if scan.contrast != "T1" and scan.fluid_level is not None and not origin.is_weighted:
        brain = scan.correction.apply(scan.coarse).array[sample_mask(scan.brain_mask, scan.coarse.grid)]
        return PROTON_DENSITY if DARK_FLUID < scan.fluid_level / np.median(brain) < BRIGHT_FLUID else ""
    return ""


def _is_t1_map(scan: PreparedScan) -> bool:
    """It has bright fluid and dark white matter, like a T2. Only its values tell it apart."""
    bias = scan.correction.log_bias
    if scan.contrast != "T2" or bias is None:
        return False
    values = scan.coarse.array[sample_mask(scan.brain_mask, scan.coarse.grid)]
    white, grey, fluid = np.percentile(values, [15, 62, 99.5])
    in_ms = 1000 if fluid < 10 else 1  # some maps are in seconds
    return bool(
        WHITE_MS[0] < white * in_ms < WHITE_MS[1]
        and FLUID_MS[0] < fluid * in_ms < FLUID_MS[1]
        and GREY_OVER_WHITE[0] < grey / white < GREY_OVER_WHITE[1]
        and fluid > LEAST_FLUID_OVER_WHITE * white
        and bias.array[sample_mask(scan.brain_mask, bias.grid)].std() < MOST_BIAS
    )
