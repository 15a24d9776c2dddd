"""Training examples for the neighbours: the starter's synthetic heads, in a wider and coarser window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from HippoSubfieldsLib.segmentation.learning.augmentation import Random
from HippoSubfieldsLib.segmentation.learning.examples import Example
from HippoSubfieldsLib.segmentation.learning.window import paired_channels

from ..starter.ageing import Age
from ..starter.anatomy import painted_anatomy, scanned_anatomy
from ..starter.experts import Expert
from ..starter.hosts import Host
from ..starter.layers import Layers
from ..starter.lesions import KINDS
from ..starter.scene import Scene, Window, placed_window, step
from ..starter.synthesis import SCANS, VISIT, examine, finished
from .labels import CLASSES, HORN

SPACING_MM = 1.0
WINDOW = (48, 64, 48)  # voxels across, along and up
CENTRE = np.array([3.0, -3.0, -1.5])  # of the window, from the middle of the formation
PAINTED_CHANCE = 0.25  # these heads have the wide horns of old age, which the scanned ones lack
VISIT_CHANCE = 0.35
SLAB_CHANCE = 0.08
HORN_ENDS_MM = 17  # behind the middle of the formation, where the experts let it join the atrium


@dataclass(frozen=True)
class Sources:
    hosts: Sequence[Host]
    experts: Mapping[str, Expert]
    neighbours: Mapping[str, Layers]  # by host


def draw_twins(sources: Sources, random: Random) -> list[Example]:
    """Two scans of one head. Those of a painted head have only two classes: the background and the horn."""
    is_painted = random.random() < PAINTED_CHANCE
    pool = [host for host in sources.hosts if (host.consensus is None) == is_painted]
    host = pool[random.integers(len(pool))]
    window = placed_window(random, WINDOW, SPACING_MM)
    window = replace(window, points=window.points + CENTRE.astype(np.float32))
    maps = host.layers.at(window.points)
    age = Age.drawn(window, host)
    if is_painted:
        scene = painted_anatomy(window, host, sources.experts[str(random.choice(list(host.to_experts)))], maps, age)
        before = window.edge(-maps["to fluid"])
    else:
        scene = scanned_anatomy(window, host, maps, age)
        before = maps["scan fluid"]
    fractions = _aged(sources.neighbours[host.name].at(window.points), window, scene, before, maps["to outline"])
    head = finished(window, scene, maps, age, sharp=is_painted)
    for _, lesion in (matter for matter in scene.matter if matter[0] in KINDS):
        fractions *= 1 - lesion[..., None]

    odds = VISIT if window.chance(VISIT_CHANCE) else (SCANS["scanned"],) * 2
    if window.chance(SLAB_CHANCE):
        odds = (odds[0], {("T2", "slab"): 1})
    twins = []
    for number, own in enumerate(odds):
        views = examine(head, own, np.random.default_rng(random.integers(2**32)), random, borders_known=True).views
        shift = tuple(random.integers(-1, 2, 3) * number)
        channels = np.roll(paired_channels(views), shift, axis=(1, 2, 3))
        twins.append(Example.of(channels, np.roll(fractions, shift, axis=(0, 1, 2))))
    return twins


def _aged(labels: dict, window: Window, scene: Scene, fluid_before: np.ndarray, to_outline: np.ndarray) -> np.ndarray:
    """(k, j, i, classes). Fluid that ageing has added takes from the neighbours, and beside the hippocampus is horn."""
    added = np.clip((scene.fluid - fluid_before) / np.maximum(1 - fluid_before, 0.3), 0, 1)
    across, along, up = np.moveaxis(window.points, -1, 0)
    in_horn = step(3.5 - to_outline, 1) * step(across + np.where(along < -8, 6, 0), 2) * step(up + 6, 2)
    in_horn *= step(HORN_ENDS_MM - along, 2)
    formation = scene.spread(scene.shares.sum(axis=0))
    shares = {label: share * (1 - added) for label, share in labels.items()}
    shares[HORN] = np.maximum(labels[HORN], np.minimum(added * in_horn, 1 - formation))
    return np.stack([shares[label] for label in range(1, len(CLASSES)) if label in shares], axis=-1)
