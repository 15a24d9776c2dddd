"""Winterburn's hippocampi with their alveus, fimbria and amygdala, in the starter's protocol and all as left ones."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib.core.images.grid import Grid, to_left
from HippoSubfieldsLib.core.images.image import LabelMap
from HippoSubfieldsLib.core.images.resampling import blur, resample_labels
from HippoSubfieldsLib.core.sides import SIDES, Side
from HippoSubfieldsLib.formats.volume_files import read_labels

from .layers import Layers
from .masks import distance_to, from_nearest, signed_distance
from .protocol import CA1, CA23, DG, FIMBRIA, HIPPOCAMPUS, INNER_STRATA, OUTER_STRATA, SUB

SPACING_MM = 0.3
RIBBON_GAIN_MM = 1.3
ALVEUS = 10
FORNIX = 11
AMYGDALA = 12
LEFT_AND_RIGHT = {
    CA1: (101, 1),
    CA23: (105, 5),
    OUTER_STRATA: (106, 6),
    DG: (104, 4),
    SUB: (102, 2),
    FIMBRIA: (37, 11),
    ALVEUS: (222, 111),
    FORNIX: (33, 35),
    AMYGDALA: (26, 126),
}
GREY = (CA1, CA23, OUTER_STRATA, DG, SUB)


@dataclass(frozen=True, eq=False)
class Expert:
    """`layers` has the share of each hippocampal class, and what is needed to paint the shape and its rim."""

    name: str
    layers: Layers


def read_experts(folder: Path, brains: tuple[int, ...]) -> list[Expert]:
    maps = {brain: read_labels(folder / f"brain{brain}-surroundings.nii.gz") for brain in brains}
    return [Expert(f"brain{brain}-{side}", _layers(_one_side(maps[brain], side))) for brain in brains for side in SIDES]


def _one_side(source: LabelMap, side: Side) -> LabelMap:
    """Smoothed, as the labels were drawn slice by slice and are jagged across the slices."""
    array = np.zeros(source.grid.shape, dtype=np.uint8)
    for label, values in LEFT_AND_RIGHT.items():
        array[source.array == values[SIDES.index(side)]] = label
    labels = LabelMap(array, source.grid).moved(to_left(side))
    grid = Grid.around(labels.grid.points_where(np.isin(array, GREY)), spacing=SPACING_MM, margin=7)
    array = resample_labels(labels, grid).array
    votes = np.stack([blur(array == label, 1.1) for label in LEFT_AND_RIGHT])
    likeliest = np.array(list(LEFT_AND_RIGHT), dtype=np.uint8)[votes.argmax(axis=0)]
    return LabelMap(likeliest * (votes.sum(axis=0) > 0.45), grid)


def _layers(drawn: LabelMap) -> Layers:
    unshared = _thin_alveus(_longer_ribbon(_one_core(drawn.array), drawn.grid))
    labels = _share_strata(unshared)
    whole = np.isin(labels, HIPPOCAMPUS)
    band = np.isin(labels, (OUTER_STRATA, INNER_STRATA))
    closed = ndimage.binary_fill_holes(distance_to(distance_to(whole, SPACING_MM) > 0.7, SPACING_MM) > 0.7)
    clefts = closed & (labels == 0) & (distance_to(band | (labels == DG), SPACING_MM) < 1.0)
    maps: dict[int | str, np.ndarray] = {}
    maps |= {label: blur(labels == label, 0.7) for label in HIPPOCAMPUS}
    maps |= {
        "band": blur(band, 1.0),
        "cleft": blur(clefts, 0.7),
        "fornix": blur(labels == FORNIX, 0.7),
        "amygdala": blur((distance_to(labels == AMYGDALA, SPACING_MM) < 1) & ~whole, 1.0),
        "roof": blur(_roof(labels, whole), 1.5),
        "distance": distance_to(whole | (labels == FORNIX), SPACING_MM),
    }
    maps |= _thin_band(labels, strata=unshared == OUTER_STRATA, clefts=clefts)
    return Layers.of(maps, drawn.grid, ranges={"distance": (0, 4), "to core": (-2, 2)})


def _thin_band(labels: np.ndarray, *, strata: np.ndarray, clefts: np.ndarray) -> dict[int | str, np.ndarray]:
    """Where the dark band's darkest line runs. The experts drew the band thicker than a fine T2 shows it.

    It runs around the core, wherever that is `lined` by strata, and in the head it goes on as a `fold` within CA.
    """
    core = np.isin(labels, (DG, INNER_STRATA))
    outer = np.isin(labels, (CA1, CA23, OUTER_STRATA, SUB))
    to_core = signed_distance(from_nearest(core, ~clefts), SPACING_MM)
    on_subiculum = distance_to(labels == SUB, SPACING_MM) < 0.7
    lined = ((distance_to(strata, SPACING_MM) < 0.7) | on_subiculum) & (distance_to(outer, SPACING_MM) < 1.3)
    depth = blur(distance_to(~strata, SPACING_MM), 1.0)
    middle = np.clip(2.5 * depth / (ndimage.maximum_filter(depth, 5) + 0.03) - 1.4, 0, 1)
    roofed = np.isin(labels, (CA1, CA23, OUTER_STRATA)) & (distance_to(labels == SUB, SPACING_MM) < 0.5)
    uncal_sulcus = roofed & (np.gradient(blur(labels == SUB, 2.5), axis=0) < -0.07)
    fold = np.maximum(middle, uncal_sulcus) * np.clip(to_core - 0.3, 0, 1)
    return {"to core": to_core, "lined": blur(lined, 1.5), "fold": blur(fold, 0.6)}


def _one_core(labels: np.ndarray) -> np.ndarray:
    """The speck of DG that was drawn at the top of the uncus goes to CA, so that DG is one piece."""
    pieces, _ = ndimage.label(distance_to(labels != DG, SPACING_MM) > 0.7)
    sizes = np.bincount(pieces[pieces > 0])
    core = (sizes > 0.12 * sizes.max())[pieces]
    return np.where((labels == DG) & (distance_to(core, SPACING_MM) > 2), CA23, labels).astype(np.uint8)


def _longer_ribbon(labels: np.ndarray, grid: Grid) -> np.ndarray:
    """Behind the head, Sub takes a little of CA1. No scan shows this border, and most protocols put it further out."""
    along = grid.points()[..., 1]
    behind_head = along > np.median(along[np.isin(labels, GREY)])
    taken = (labels == CA1) & behind_head & (distance_to(labels == SUB, SPACING_MM) <= RIBBON_GAIN_MM)
    return np.where(taken, SUB, labels).astype(np.uint8)


def _thin_alveus(labels: np.ndarray) -> np.ndarray:
    """As drawn it is about twice as thick as a fine T2 shows it, so its inner half goes to the grey beneath."""
    grey = np.isin(labels, GREY)
    outside = ~grey & ~np.isin(labels, (ALVEUS, FIMBRIA, FORNIX))
    inner = (labels == ALVEUS) & (distance_to(grey, SPACING_MM) < distance_to(outside, SPACING_MM))
    beneath = from_nearest(labels, np.isin(labels, (CA1, CA23, DG, SUB)))
    return np.where(inner, beneath, np.where(labels == ALVEUS, FIMBRIA, labels)).astype(np.uint8)


def _share_strata(labels: np.ndarray) -> np.ndarray:
    nearest = from_nearest(labels, np.isin(labels, (CA1, CA23, DG, SUB)))
    shared = np.select([nearest == DG, nearest == SUB], [INNER_STRATA, SUB], OUTER_STRATA)
    return np.where(labels == OUTER_STRATA, shared, labels).astype(np.uint8)


def _roof(labels: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Where fluid borders on the shape. The rest, under CA1 and the subiculum, rests on white matter."""
    nearest = from_nearest(labels, whole)
    downwards = np.gradient(blur(distance_to(whole, SPACING_MM), 3), axis=0) / SPACING_MM < -0.15
    return ~(np.isin(nearest, (CA1, SUB)) & downwards)
