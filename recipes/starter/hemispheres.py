"""The medial temporal lobes of real brains, each mirrored to the left and turned along its hippocampus."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from HippoSubfieldsLib.core.images.grid import Grid, affine_from, long_axes, nearest_orthogonal, to_left
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.resampling import blur, resample_sharply
from HippoSubfieldsLib.core.images.sampling import sample_fractions
from HippoSubfieldsLib.core.images.transform import Transform
from HippoSubfieldsLib.core.sides import SIDES, Side
from HippoSubfieldsLib.segmentation.learning.neighbours import FORMATION_OFFSET
from HippoSubfieldsLib.segmentation.locating.global_steps import register_to_template
from HippoSubfieldsLib.segmentation.locating.preparation import prepare
from HippoSubfieldsLib.segmentation.registration.template import Template

SPACING_MM = 0.5
FRAME = Grid.around([(-30, -39, -30), (30, 39, 30)], spacing=SPACING_MM)  # outwards, backwards and upwards

PARTS = 11
OUTSIDE, CISTERN, VENTRICLE, CORTEX, GYRUS, WHITE, OUTLINE, AMYGDALA, DEEP, STEM, CEREBELLUM = range(PARTS)
# Whatever is not listed is cortex. GYRUS is the parahippocampal one, where a protocol tells it apart.
NEUROMORPHOMETRICS = {
    OUTSIDE: (0,),
    CISTERN: (4, 11, 46),
    VENTRICLE: (49, 50, 51, 52, 63, 64),
    GYRUS: (116, 117, 170, 171),
    WHITE: (44, 45, 69),
    OUTLINE: (47, 48),
    AMYGDALA: (31, 32),
    DEEP: (23, 30, 36, 37, 55, 56, 57, 58, 59, 60, 61, 62, 75, 76),
    STEM: (35, 40, 41),
    CEREBELLUM: (38, 39, 71, 72, 73),
}
FREESURFER = {
    OUTSIDE: (0, *range(500, 600)),
    CISTERN: (14, 15, 24, 72),
    VENTRICLE: (4, 5, 43, 44, 136, 137, 163, 164),
    WHITE: (2, 41, 25, 57, 30, 62, 85),
    OUTLINE: (17, 53),
    AMYGDALA: (18, 54),
    DEEP: (10, 11, 12, 13, 26, 28, 49, 50, 51, 52, 58, 60),
    STEM: (7, 16, 46),
    CEREBELLUM: (8, 47),
}
TONES = np.array([0, 0, 0, 1, 1, 2, 1, 1, 1.6, 1.85, 1], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class Hemisphere:
    """Its arrays lie on FRAME."""

    name: str
    parts: np.ndarray
    tone: np.ndarray  # a T1 on the scale where fluid is 0, cortex 1 and white matter 2
    scanned: bool  # whether that is a real scan, or only painted from the parts
    to_template: Transform

    @property
    def to_scan(self) -> np.ndarray:
        """The matrix from FRAME, with which `to_template` begins."""
        return Transform(self.to_template.parts[:1]).matrix


def scanned_hemispheres(name: str, scan: Image, labels: LabelMap, template: Template) -> list[Hemisphere]:
    """Of a T1 with Neuromorphometrics' labels."""
    prepared = prepare(scan, template)
    parts = _parts(labels, NEUROMORPHOMETRICS)
    to_template = register_to_template(prepared, template)
    found = []
    for side in SIDES:
        grid, fractions, link = _in_frame(parts, to_template, side)
        values = prepared.correction.apply(resample_sharply(prepared.scan, grid)).array
        own = fractions.argmax(axis=-1).astype(np.uint8)
        cortex, white = (float(np.median(values[np.isin(own, each)])) for each in ((GYRUS, OUTLINE), WHITE))
        fluid = float(np.percentile(values[np.isin(own, (CISTERN, VENTRICLE))], 8))
        fluid = min(fluid, 0.4 * cortex)  # a narrow ventricle holds no voxel of pure fluid
        tone = np.interp(values, [fluid - (cortex - fluid) / 4, cortex, 2 * white - cortex], [-0.25, 1, 3])
        found.append(Hemisphere(f"{name}-{side}", own, tone.astype(np.float32), True, link))
    return found


def painted_hemispheres(name: str, labels: LabelMap, template: Template) -> list[Hemisphere]:
    """Of a whole-head map with FreeSurfer's values, which comes without its scan."""
    parts = _parts(labels, FREESURFER)
    grain = np.random.default_rng(0).normal(1, 0.01, parts.grid.shape)  # or it would be refused as a label map
    scan = Image(blur((0.4 + TONES[parts.array]) * (parts.array != OUTSIDE) * grain, 0.7), parts.grid)
    to_template = register_to_template(prepare(scan, template), template)
    found = []
    for side in SIDES:
        _, fractions, link = _in_frame(parts, to_template, side)
        found.append(
            Hemisphere(f"{name}-{side}", fractions.argmax(axis=-1).astype(np.uint8), fractions @ TONES, False, link)
        )
    return found


def _parts(labels: LabelMap, values: Mapping[int, tuple[int, ...]]) -> LabelMap:
    array = np.full(labels.grid.shape, CORTEX, dtype=np.uint8)
    for part, own in values.items():
        array[np.isin(labels.array, own)] = part
    return LabelMap(array, labels.grid)


def _in_frame(parts: LabelMap, to_template: Transform, side: Side) -> tuple[Grid, np.ndarray, Transform]:
    """FRAME as it lies in the scan, the parts' shares on it, and the transform from it to the template's left."""
    axes = long_axes(nearest_orthogonal(np.linalg.inv(to_template.matrix)[:3, :3])) @ to_left(side)[:3, :3]
    points = parts.grid.points_where(parts.array == OUTLINE)
    points = points[(to_template(points)[:, 0] > 0) == (side == "left")]
    to_scan = affine_from(axes, axes @ (np.percentile(points @ axes, [1, 99], axis=0).mean(axis=0) + FORMATION_OFFSET))
    grid = Grid(FRAME.size, to_scan @ FRAME.affine)
    fractions = sample_fractions(parts, grid.points(), count=PARTS)
    fractions = np.stack([blur(fractions[..., part], 0.8) for part in range(PARTS)], axis=-1)
    return grid, fractions, Transform.affine(to_scan).then(to_template).then(Transform.affine(to_left(side)))
