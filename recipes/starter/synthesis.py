"""Training examples: a host and an expert's shape, aged or diseased, and scanned once or twice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from HippoSubfieldsLib.learning.augmentation import Random
from HippoSubfieldsLib.learning.window import paired_channels

from . import acquisition
from .anatomy import Age, painted_anatomy, scanned_anatomy
from .contrasts import render
from .experts import Expert
from .hosts import Host
from .lesions import add_lesion, add_rim, add_sclerosis
from .scene import SPACING_MM, Scene, Window, placed_window
from .surroundings import add_surroundings, stripped

SCANNED_SHARE = 0.42  # of the examples show a real scan's texture; the rest are painted
# How often each contrast and kind of sequence is drawn.
OF_SCANNED = {
    **{("T1", "usual"): 56, ("T1", "thick"): 11, ("T2", "usual"): 6, ("T2", "thick"): 6},
    **{("FLAIR", "usual"): 6, ("FLAIR", "thick"): 7, ("PD", "usual"): 2, ("PD", "thick"): 3, ("any", "usual"): 3},
}
OF_PAINTED = {
    **{("T2", "slab"): 35, ("T2", "fine"): 12, ("T2", "usual"): 3, ("T2", "thick"): 8, ("T1", "fine"): 9},
    **{("T1", "usual"): 11, ("T1", "thick"): 3, ("T1", "slab"): 2, ("FLAIR", "usual"): 4, ("FLAIR", "thick"): 5},
    **{("FLAIR", "slab"): 2, ("PD", "thick"): 1, ("PD", "slab"): 2, ("any", "fine"): 3},
}
SECOND_TO_T1 = {
    ("T2", "usual"): 3,
    ("T2", "thick"): 3,
    ("FLAIR", "usual"): 2,
    ("FLAIR", "thick"): 3,
    ("T1", "usual"): 1,
}
SECOND_TO_OTHERS = {("T1", "usual"): 8, ("T1", "thick"): 2, ("T2", "thick"): 1}


@dataclass(frozen=True, eq=False)
class Example:
    channels: np.ndarray  # (4, k, j, i)
    near: np.ndarray  # flat indices; every other voxel is background
    shares: np.ndarray  # (classes, near)


def synthesise(
    random: Random, hosts: Sequence[Host], experts: Mapping[str, Expert], size: tuple[int, ...], *, count: int
) -> list[Example]:
    """`count` examinations of one head, since the head costs more to make than its scans."""
    scanned = random.random() < SCANNED_SHARE
    pool = [each for each in hosts if each.consensus] if scanned or random.random() < 0.25 else hosts
    host, window = pool[int(random.integers(len(pool)))], placed_window(random, size)
    maps, age = host.layers.at(window.points), Age.drawn(window, host)
    if scanned:
        scene = scanned_anatomy(window, host, maps, age)
    else:
        scene = painted_anatomy(window, host, experts[str(random.choice(list(host.to_experts)))], maps, age)
    if age.shrinkage < 0.15 and window.chance(0.22 if scanned else 0.08):
        add_rim(window, scene, sharp=not scanned)
    kept = stripped(window, maps) if window.chance(0.3 if scanned else 0.06) else None
    if kept is None or not scanned:
        add_surroundings(window, scene, maps, sharp=not scanned)
    if window.chance(0.14):
        add_lesion(window, scene, maps)
    elif window.chance(0.4 if age.shrinkage > 0.1 else 0.04):
        add_sclerosis(window, scene)
    scene.shares[0] = np.maximum(1 - scene.shares.sum(axis=0), 0)
    return [Example(_examination(window, scene, kept, scanned=scanned), scene.near, scene.shares) for _ in range(count)]


def _examination(window: Window, scene: Scene, kept: np.ndarray | None, *, scanned: bool) -> np.ndarray:
    sequences = [_sequence(window, OF_SCANNED if scanned else OF_PAINTED)]
    if window.chance(0.17):
        sequences.append(_sequence(window, SECOND_TO_T1 if sequences[0].contrast == "T1" else SECOND_TO_OTHERS))
        sequences.sort(key=lambda each: each.pixel_mm + window.between(0, 0.3))
    views = [_view(window, scene, each, kept, blurred_mm=1.0 if scanned else SPACING_MM) for each in sequences]
    if len(views) == 2 and window.chance(0.4):  # the two are never aligned perfectly
        views[1] = (views[1][0] + np.roll(views[1][0], 1, int(window.random.integers(3)))) / 2, views[1][1]
    return paired_channels(views)


def _sequence(window: Window, odds: Mapping[tuple[str, str], int]) -> acquisition.Sequence:
    weights = np.array(list(odds.values()))
    return acquisition.Sequence.drawn(window, *list(odds)[window.random.choice(len(odds), p=weights / weights.sum())])


def _view(
    window: Window, scene: Scene, sequence: acquisition.Sequence, kept: np.ndarray | None, *, blurred_mm: float
) -> tuple[np.ndarray, np.ndarray]:
    """The intensities, and where the scan has data."""
    scan = render(window, scene, sequence.contrast)
    scan = acquisition.acquire(window, scan, sequence, blurred_mm=blurred_mm, spoiled=window.chance(0.12))
    seen = acquisition.field_of_view(window, sequence) if window.chance(0.16) else np.ones(window.shape, dtype=bool)
    if window.chance(0.2):  # a scan that was resampled is blank beyond its view, and its grid does not say so
        scan, seen = scan * seen, np.ones_like(seen)
    return scan if kept is None else scan * kept, seen
