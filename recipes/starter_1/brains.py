"""A MICCAI 2012 hemisphere, taken apart into what the synthesis needs."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib.base.sides import Side
from HippoSubfieldsLib.images.directions import to_left
from HippoSubfieldsLib.images.filters import blur
from HippoSubfieldsLib.images.grid import Grid
from HippoSubfieldsLib.images.image import Image, LabelMap
from HippoSubfieldsLib.images.resampling import resample_sharply
from HippoSubfieldsLib.locating.preparation import PreparedScan

from .subfields import SUBFIELDS, fit_subfields

OUTSIDE, FLUID, CORTEX, WHITE, HIPPOCAMPUS, ENTORHINAL, AMYGDALA, DEEP_GREY, DEEP_WHITE = range(9)
PARTS = 9
NEUROMORPHOMETRICS = {
    OUTSIDE: (0,),
    FLUID: (4, 11, 46, 49, 50, 51, 52, 63, 64),
    WHITE: (40, 41, 44, 45, 69),
    AMYGDALA: (31, 32),
    DEEP_GREY: (23, 30, 36, 37, 57, 58, 59, 60),
    DEEP_WHITE: (35, 55, 56, 61, 62),
}
OWN_SIDE = {"left": {HIPPOCAMPUS: 48, ENTORHINAL: 117}, "right": {HIPPOCAMPUS: 47, ENTORHINAL: 116}}
REACH_MM = 44


@dataclass(frozen=True, eq=False)
class Hemisphere:
    """All mirrored to the left."""

    tone: Image  # the real scan, on a scale where fluid is 0, cortex 1 and white matter 2
    parts: LabelMap
    depth: Image  # two distances in mm: out of the brain, and from the ventricle
    subfields: list[LabelMap]  # one for each expert shape
    mean_subfields: Image
    widening: Image  # a displacement that widens the fluid spaces
    inward: Image  # from each point to the nearby middle of the hippocampus
    centre: np.ndarray
    axes: np.ndarray
    volume_mm3: float  # of the hippocampus, in a head of the template's size


def take_apart(prepared: PreparedScan, source: LabelMap, side: Side, shapes: list[LabelMap]) -> Hemisphere:
    array = np.full(source.grid.shape, CORTEX, dtype=np.uint8)
    for part, values in (NEUROMORPHOMETRICS | {part: (value,) for part, value in OWN_SIDE[side].items()}).items():
        array[np.isin(source.array, values)] = part
    prepared, parts = prepared.moved(to_left(side)), LabelMap(array, source.grid).moved(to_left(side))
    formation = parts.grid.points_where(np.isin(array, (HIPPOCAMPUS, ENTORHINAL)))
    centre = (formation.min(axis=0) + formation.max(axis=0)) / 2
    parts = parts.cropped(parts.grid.window_around([centre], margin=REACH_MM))
    grid, hippocampus = parts.grid, LabelMap(parts.array == HIPPOCAMPUS, parts.grid)

    scan = prepared.correction.apply(resample_sharply(prepared.scan, grid)).array
    cortex, white = (float(np.median(scan[parts.array == part])) for part in (CORTEX, WHITE))
    fluid = float(np.percentile(scan[parts.array == FLUID], 25))
    tone = np.interp(scan, [fluid - (cortex - fluid) / 4, cortex, 2 * white - cortex], [-0.25, 1, 3])
    tone = Image(np.where(parts.array == OUTSIDE, np.maximum(tone, 0), tone).astype(np.float32), grid)

    subfields = [fit_subfields(hippocampus, shape) for shape in shapes]
    mean = sum(np.eye(len(SUBFIELDS), dtype=np.float32)[each.array] for each in subfields) / len(subfields)
    distances = [ndimage.distance_transform_edt(mask) for mask in (parts.array == OUTSIDE, parts.array != FLUID)]
    return Hemisphere(
        tone=resample_sharply(tone, Grid.around([centre], spacing=0.6, margin=REACH_MM - 4)),
        parts=parts,
        depth=Image(np.stack(distances, axis=-1).astype(np.float32), grid),
        subfields=subfields,
        mean_subfields=Image(np.asarray(mean), subfields[0].grid),
        widening=_uphill(np.clip(1 - tone.array, 0, 1) * (distances[0] < 2), grid),
        inward=_inward(hippocampus),
        centre=centre,
        axes=prepared.axes @ to_left(side)[:3, :3],
        volume_mm3=float(hippocampus.array.sum() * grid.voxel_volume * abs(np.linalg.det(prepared.pose.matrix))),
    )


def _uphill(fluid: np.ndarray, grid: Grid) -> Image:
    """Sampling a little way towards the fluid makes it look wider."""
    slopes = np.stack(np.gradient(blur(fluid, 2.0))[::-1], axis=-1) @ grid.axes.T
    return Image((8 * slopes).astype(np.float32), grid)


def _inward(hippocampus: LabelMap) -> Image:
    points, weight = hippocampus.grid.points(), blur(hippocampus.array, 4.0) + 1e-6
    offsets = points - hippocampus.grid.centre
    middle = np.stack([blur(hippocampus.array * offsets[..., axis], 4.0) for axis in range(3)], axis=-1)
    return Image((middle / weight[..., None] - offsets) * (weight > 1e-4)[..., None], hippocampus.grid)
