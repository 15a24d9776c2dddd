"""Training examples. They come as twins: two examinations of one head, whose subfields may have changed between."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from HippoSubfieldsLib.segmentation.learning.examples import Random

from . import acquisition
from .ageing import Age
from .anatomy import painted_anatomy, scanned_anatomy
from .contrasts import render
from .examination import Examination, View, scanned_view
from .experts import Expert
from .hosts import Host
from .layers import Maps
from .lesions import add_lesion, add_rim, add_sclerosis
from .proportions import grown, twin_growths
from .real_scans import RealSide
from .real_twins import real_twins
from .scene import FINE_SPACING_MM, SPACING_MM, Scene, Window, placed_window
from .surroundings import add_surroundings, stripped

Choice = TypeVar("Choice")
Scan = tuple[str, str]  # a contrast, and a kind of sequence

# The odds of each kind of head, and of each scan of it.
KINDS = {"fine": 22, "painted": 37, "scanned": 26, "real": 15}
# The chance that the hippocampus wastes between the twins. Otherwise a painted head's subfields change on their own.
WASTING_CHANCE = {"fine": 0.12, "painted": 0.12, "scanned": 0.45}
SCANS: dict[str, dict[Scan, int]] = {
    "fine": {
        **{("T2", "slab"): 55, ("T2", "fine"): 26, ("T1", "fine"): 10, ("T1", "slab"): 1},
        **{("FLAIR", "slab"): 2, ("FLAIR", "fine"): 1, ("PD", "slab"): 2, ("any", "fine"): 3},
    },
    "painted": {
        **{("T1", "usual"): 64, ("T1", "thick"): 6, ("T2", "usual"): 5, ("T2", "thick"): 11},
        **{("FLAIR", "usual"): 6, ("FLAIR", "thick"): 7, ("PD", "thick"): 1},
    },
    "scanned": {
        **{("T1", "usual"): 58, ("T1", "thick"): 11, ("T2", "usual"): 4, ("T2", "thick"): 8},
        **{("FLAIR", "usual"): 5, ("FLAIR", "thick"): 8, ("PD", "usual"): 1, ("PD", "thick"): 3, ("any", "usual"): 2},
    },
}
# One visit in two contrasts, which must give the same volumes: the odds of its T1, and of its other scan.
VISIT = (
    {("T1", "usual"): 3, ("T1", "thick"): 2},
    {("T2", "usual"): 3, ("T2", "thick"): 6, ("FLAIR", "usual"): 4, ("FLAIR", "thick"): 6, ("PD", "thick"): 3},
)
VISIT_CHANCE = {"fine": 0.0, "painted": 0.2, "scanned": 0.55}
SECOND_TO_T1 = {
    ("T2", "usual"): 3,
    ("T2", "thick"): 3,
    ("FLAIR", "usual"): 2,
    ("FLAIR", "thick"): 3,
    ("T1", "usual"): 1,
}
SECOND_TO_OTHERS = {("T1", "usual"): 8, ("T1", "thick"): 2, ("T2", "thick"): 1}


@dataclass(frozen=True)
class Sources:
    hosts: Sequence[Host]
    experts: Mapping[str, Expert]
    real: Sequence[RealSide]


@dataclass(frozen=True, eq=False)
class Head:
    """A window of one head, before it is scanned."""

    window: Window
    scene: Scene
    brain_mask: np.ndarray | None  # if its skull was stripped
    resolution_mm: float  # that it has already


def synthesise(random: Random, sources: Sources, size: tuple[int, ...], kind: str | None = None) -> list[Examination]:
    """Twins in a window of `size` voxels of the network's, of one of the KINDS."""
    kind = kind or choose(random, {name: odds for name, odds in KINDS.items() if name != "real" or sources.real})
    if kind == "real":
        return real_twins(random, sources.real, size)
    heads = _scanned_heads(random, sources, size) if kind == "scanned" else _painted_heads(random, sources, size, kind)
    # With one seed, the twins have the same sequence and tones, as in a rescan. Their noise is always their own.
    seeds = random.integers(2**32, size=2)
    has_wasted = kind == "scanned" and heads[0] is not heads[1]
    scans = VISIT if random.random() < VISIT_CHANCE[kind] and not has_wasted else (SCANS[kind], SCANS[kind])
    if scans is not VISIT and random.random() < (0.6 if kind == "scanned" else 0.9):
        seeds[1] = seeds[0]
    return [
        examine(head, odds, np.random.default_rng(seed), random, borders_known=kind != "scanned")
        for head, odds, seed in zip(heads, scans, seeds, strict=True)
    ]


def choose(random: Random, odds: Mapping[Choice, int]) -> Choice:
    weights = np.array(list(odds.values()))
    return list(odds)[random.choice(len(odds), p=weights / weights.sum())]


def painted_head(window: Window, host: Host, expert: Expert, age: Age) -> Head:
    maps = host.layers.at(window.points)
    return finished(window, painted_anatomy(window, host, expert, maps, age), maps, age, sharp=True)


def examine(
    head: Head, odds: Mapping[Scan, int], protocol: Random, noise: Random, *, borders_known: bool
) -> Examination:
    """One scan of the head, or two. `protocol` draws their sequences and tones, and `noise` the rest."""
    window = replace(head.window, random=protocol)
    sequences = [acquisition.Sequence.drawn(window, *choose(protocol, odds))]
    if window.chance(0.15):
        second = choose(protocol, SECOND_TO_T1 if sequences[0].contrast == "T1" else SECOND_TO_OTHERS)
        sequences.append(acquisition.Sequence.drawn(window, *second))
        sequences.sort(key=lambda sequence: sequence.pixel_mm + window.between(0, 0.3))
    images = [render(window, head.scene, sequence.contrast) for sequence in sequences]
    window = replace(window, random=noise)
    views = [
        scanned_view(window, image, sequence, head.resolution_mm, head.brain_mask)
        for image, sequence in zip(images, sequences, strict=True)
    ]
    return Examination(_misaligned(window, views), head.scene.near, head.scene.shares, window.spacing, borders_known)


def _painted_heads(random: Random, sources: Sources, size: tuple[int, ...], kind: str) -> list[Head]:
    """The same draws make both, so that they differ only in how their subfields have grown."""
    pool = [host for host in sources.hosts if host.consensus] if random.random() < 0.45 else sources.hosts
    host = pool[int(random.integers(len(pool)))]
    expert = sources.experts[str(random.choice(list(host.to_experts)))]
    spacing = FINE_SPACING_MM if kind == "fine" else SPACING_MM
    window = placed_window(random, tuple(round(count * SPACING_MM / spacing) for count in size), spacing)
    seed = random.integers(2**32)
    growths = twin_growths(random)
    ages = 2 * [Age.drawn(window, host)]
    if window.chance(WASTING_CHANCE[kind]):
        growths = (growths[0], growths[0])
        ages[1] = ages[0].wasted(window)
    windows = [grown(replace(window, random=np.random.default_rng(seed)), host, expert, own) for own in growths]
    return [painted_head(own, host, expert, age) for own, age in zip(windows, ages, strict=True)]


def _scanned_heads(random: Random, sources: Sources, size: tuple[int, ...]) -> list[Head]:
    """Its subfields never grow: a network could read that from the real texture, without seeing any border."""
    pool = [host for host in sources.hosts if host.consensus]
    host = pool[random.integers(len(pool))]
    window = placed_window(random, size, SPACING_MM)
    maps = host.layers.at(window.points)
    age = Age.drawn(window, host)
    seed = random.integers(2**32)

    def at(age: Age, *, may_have_lesion: bool) -> Head:
        own = replace(window, random=np.random.default_rng(seed))
        scene = scanned_anatomy(own, host, maps, age)
        return finished(own, scene, maps, age, sharp=False, may_have_lesion=may_have_lesion)

    if window.chance(WASTING_CHANCE["scanned"]):
        return [at(own, may_have_lesion=False) for own in (age, age.wasted(window))]
    return 2 * [at(age, may_have_lesion=True)]


def finished(window: Window, scene: Scene, maps: Maps, age: Age, *, sharp: bool, may_have_lesion: bool = True) -> Head:
    """Add what lies around the brain, and perhaps a disease."""
    brain_mask = stripped(window, maps) if window.chance(0.1 if sharp else 0.35) else None
    if age.has_rim:
        add_rim(window, scene, sharp=sharp)
    if brain_mask is None or sharp:
        add_surroundings(window, scene, maps, sharp=sharp)
    if may_have_lesion and window.chance(0.1 if sharp else 0.6):
        add_lesion(window, scene, maps)
    elif window.chance(0.5 if age.shrinkage > 0.08 or age.has_rim else 0.12):
        add_sclerosis(window, scene)
    return Head(window, scene, brain_mask, window.spacing if sharp else 1.0)


def _misaligned(window: Window, views: list[View]) -> list[View]:
    """Two scans are never aligned perfectly."""
    if len(views) == 1 or window.chance(0.6):
        return views
    first, (intensities, seen) = views
    return [first, ((intensities + np.roll(intensities, 1, window.random.integers(3))) / 2, seen)]
