"""The medial subiculum and the entorhinal cortex of a hemisphere.

The templates say how far each runs along the parahippocampal gyrus. The hemisphere's own cortex gives their outline.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib.core.images.demons import DenseSettings
from HippoSubfieldsLib.core.images.grid import Grid
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.matching import Pair, match
from HippoSubfieldsLib.core.images.resampling import blur, resample_sharply
from HippoSubfieldsLib.core.images.sampling import sample, sample_fractions
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.segmentation.registration.template import Template

from .hemispheres import AMYGDALA, CORTEX, FRAME, GYRUS, OUTLINE, SPACING_MM, VENTRICLE, WHITE, Hemisphere
from .masks import distance_to, from_nearest, largest_piece, smoothed

ELSEWHERE, SUBICULUM, ENTORHINAL = range(3)
MAGET_PROPER = (7, 9, 10, 11)
MAGET_SUBICULUM = 8
MAGET_WHITE = (6, 12)
MAGET_AMYGDALA = 13
OLSEN_ENTORHINAL = 4
OLSEN_NEIGHBOURS = (5, 7)
BEFORE_TIP_MM = 3.0
CORTEX_MM = 3.2  # EC reaches no deeper than this below the gyrus's face, and so not into the collateral sulcus
# The subiculum's deep layers are rich in myelin. On a fine T2 its floor lies 70% of the way from CA's brightness to
# white matter's, and 2.3 mm below its surface. Outlines that were drawn on a T1 end at 45%, and take in the fissure.
FLOOR_TONE = 1.7
THICKEST_RIBBON_MM = 2.8
PAST_BEND_MM = 2.0  # how far the templates' subiculum runs on down the gyrus's medial face
FITTING = DenseSettings(
    levels=((4, 30), (2, 40), (1, 30)), window=8, update_smoothing=2, field_smoothing=0.8, noise=0.3
)


@dataclass(frozen=True, eq=False)
class Guide:
    """The template's left side."""

    tone: Image
    hippocampus: Image
    amygdala: Image
    zones: LabelMap  # the nearest of ELSEWHERE, SUBICULUM and ENTORHINAL


class Gyrus(NamedTuple):
    """Masks on FRAME."""

    ribbon: np.ndarray  # the subiculum
    fissure: np.ndarray  # what an outline has taken in above the ribbon, and is fluid
    entorhinal: np.ndarray


def read_guide(folder: Path, template: Template) -> Guide:
    grid = Grid.around(template.region_corners("left"), spacing=SPACING_MM, margin=14)
    maps = {name: read_labels(folder / f"{name}.nii.gz") for name in ("maget-fine", "hippunfold", "olsen")}

    def mask(name: str, *values: int) -> np.ndarray:
        return sample(LabelMap(np.isin(maps[name].array, values), maps[name].grid), grid.points(), outside=0) > 0.5

    proper = mask("maget-fine", *MAGET_PROPER, *MAGET_WHITE)
    amygdala = mask("maget-fine", MAGET_AMYGDALA)
    ribbon = mask("maget-fine", MAGET_SUBICULUM)
    ribbon |= mask("hippunfold", 1) & ~proper & (distance_to(ribbon, SPACING_MM) < 3)
    entorhinal = mask("olsen", OLSEN_ENTORHINAL) & ~(proper | ribbon | amygdala)
    others = (
        proper | amygdala | mask("olsen", *OLSEN_NEIGHBOURS) | (distance_to(ribbon | entorhinal, SPACING_MM) > 3.5)
    ) & ~ribbon
    zones = from_nearest(SUBICULUM * ribbon + ENTORHINAL * entorhinal, others | ribbon | entorhinal)
    scan = resample_sharply(template.fine.image("T1", skull=False), grid).array
    grey = np.median(scan[amygdala])
    white = np.percentile(scan, 90)
    return Guide(
        Image(np.interp(scan, [0.35 * grey, grey, white], [0, 1, 2]).astype(np.float32), grid),
        Image((blur(proper | ribbon, 1.5) > 0.4).astype(np.float32), grid),
        Image(amygdala.astype(np.float32), grid),
        LabelMap(zones.astype(np.uint8), grid),
    )


def label_gyrus(hemisphere: Hemisphere, grey: np.ndarray, guide: Guide) -> Gyrus:
    """Find the subiculum's ribbon and EC. `grey` is the hemisphere's grey matter."""
    parts = hemisphere.parts
    zones = _carried_zones(hemisphere, guide)
    cortex = grey & (parts == (GYRUS if hemisphere.scanned else CORTEX))
    cortex |= grey & (parts == WHITE) & (distance_to(cortex, SPACING_MM) < 1.1)
    ribbon = smoothed((zones == SUBICULUM) & (cortex | (grey & (parts == OUTLINE))), 1.0)

    along = FRAME.points()[..., 1]
    lobe = np.isin(parts, (CORTEX, GYRUS, WHITE, OUTLINE, AMYGDALA, VENTRICLE)) & (hemisphere.tone > 0.5)
    in_the_open = distance_to(_open_space(lobe | (parts == VENTRICLE)), SPACING_MM) <= CORTEX_MM
    entorhinal = (zones == ENTORHINAL) & cortex & in_the_open
    between = distance_to(entorhinal, SPACING_MM) + distance_to(ribbon, SPACING_MM) < 3  # EC starts at the subiculum
    entorhinal |= between & grey & in_the_open & (parts != AMYGDALA)
    entorhinal &= along > along[parts == OUTLINE].min() - BEFORE_TIP_MM
    entorhinal = largest_piece(smoothed(entorhinal, 1.3) & ~ribbon & (parts != OUTLINE))
    ribbon, fissure = _on_its_floor(ribbon, hemisphere)
    return Gyrus(ribbon & ~entorhinal & ~_past_bend(ribbon, entorhinal, parts), fissure, entorhinal)


def _on_its_floor(ribbon: np.ndarray, hemisphere: Hemisphere) -> tuple[np.ndarray, np.ndarray]:
    """Deepen the ribbon to its true floor, and take off what then lies too high. Returns it and the fissure."""
    white = hemisphere.parts == WHITE
    is_below = np.gradient(blur(ribbon, 2), axis=0) > 0
    ribbon = ribbon | (white & is_below & (hemisphere.tone < FLOOR_TONE) & (distance_to(ribbon, SPACING_MM) < 1.2))
    too_high = ribbon & (distance_to(white & ~ribbon, SPACING_MM) > THICKEST_RIBBON_MM)
    hippocampus_proper = smoothed((hemisphere.parts == OUTLINE) & ~ribbon, 1.0)
    return smoothed(ribbon & ~too_high, 0.8), too_high & (distance_to(hippocampus_proper, SPACING_MM) > 0.8)


def _past_bend(ribbon: np.ndarray, entorhinal: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The ribbon's medial end, behind EC, where it has turned down the gyrus and is no subiculum any more."""
    across = FRAME.points()[..., 0]
    medial_edge = ndimage.gaussian_filter1d(np.where(ribbon, across, 0).min(axis=(0, 2)), 2)
    is_end = across < medial_edge[None, :, None] + PAST_BEND_MM
    return is_end & (parts != OUTLINE) & (distance_to(entorhinal, SPACING_MM) > 3)


def _carried_zones(hemisphere: Hemisphere, guide: Guide) -> np.ndarray:
    """The outlines count only away from the subiculum, where their protocols agree."""
    parts = hemisphere.parts
    tone = hemisphere.tone
    grid = Grid.around([(-22, -32, -22), (22, 32, 20)], spacing=1.0)
    link = hemisphere.to_template

    def ours(array: np.ndarray) -> Image:
        return Image(array.astype(np.float32), FRAME)

    def theirs(array: np.ndarray) -> Image:
        return Image(array, guide.tone.grid)

    for outline_alone in (True, False):
        ribbon = link.warp(theirs((guide.zones.array == SUBICULUM).astype(np.float32)), grid).array
        agreed = 1.0 if outline_alone else Image(1.5 * (1 - np.minimum(2 * blur(ribbon, 1.5), 1)), grid)
        pairs = [
            Pair(ours(parts == OUTLINE), guide.hippocampus, agreed),
            Pair(ours(parts == AMYGDALA), guide.amygdala, 0.5),
            Pair(ours(np.clip(tone - 1, 0, 1)), theirs(np.clip(guide.tone.array - 1, 0, 1)), 1.5),
            Pair(ours(np.clip(tone, 0, 1)), theirs(np.clip(guide.tone.array, 0, 1))),
        ]
        link = match(pairs[:3] if outline_alone else pairs, link, grid, FITTING, sigma=0.5)
    zones = np.zeros(FRAME.shape, dtype=np.uint8)
    window = FRAME.window_around(grid.corners())
    zones[window] = sample_fractions(guide.zones, link(FRAME.cropped(window).points()), count=3).argmax(axis=-1)
    return zones


def _open_space(lobe: np.ndarray) -> np.ndarray:
    """What a ball too large for any sulcus can reach from outside the cerebrum."""
    return distance_to(distance_to(lobe, SPACING_MM) > 2.5, SPACING_MM) <= 2.5
