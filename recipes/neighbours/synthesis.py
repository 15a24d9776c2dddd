"""Training examples for the neighbours: the starter's synthetic heads, in a wider and coarser window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from HippoSubfieldsLib.core.images.grid import Grid
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.resampling import blur
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.segmentation.learning.examples import Example, Random
from HippoSubfieldsLib.segmentation.learning.runtime import paired_channels

from ..growth import growth_field
from ..starter import lesions
from ..starter.ageing import Age
from ..starter.anatomy import painted_anatomy, scanned_anatomy
from ..starter.experts import Expert
from ..starter.hosts import Host
from ..starter.layers import Layers
from ..starter.scene import Scene, Window, placed_window, step
from ..starter.synthesis import SCANS, VISIT, choose, examine, finished
from .labels import CLASSES, HORN, PARAHIPPOCAMPAL, PERIRHINAL, SULCI

SPACING_MM = 1.0
WINDOW = (48, 64, 48)  # voxels across, along and up
CENTRE = np.array([3.0, -3.0, -1.5])  # of the window, from the middle of the formation
# The odds of each kind of head. The old ones come without a scan, and have the wide horns that the others lack.
KINDS = {"scanned": 58, "painted": 27, "old": 15}
WIDE_HORN_CHANCE = 0.3
BEND_MM = 2.0  # at most. The collateral sulcus differs between people far more than the hippocampus does
VISIT_CHANCE = 0.35
FINE_T2_CHANCE = 0.25
HORN_ENDS_MM = 17  # behind the middle of the formation, where the experts let it join the atrium
HORN_GRID = Grid.around([(-24, -34, -22), (28, 32, 24)], spacing=1.0).rounded_up(8)


@dataclass(frozen=True)
class Sources:
    hosts: Sequence[Host]
    experts: Mapping[str, Expert]
    neighbours: Mapping[str, Layers]  # by host


def draw_twins(sources: Sources, random: Random) -> list[Example]:
    """Draw two scans of one head. Those of an old head have only two classes: the background and the horn."""
    kind = choose(random, KINDS)
    pool = [host for host in sources.hosts if (host.consensus is None) == (kind == "old")]
    host = pool[random.integers(len(pool))]
    neighbours = sources.neighbours[host.name]
    window = _varied_window(random, neighbours)
    maps = host.layers.at(window.points)
    age = Age.drawn(window, host)
    if kind == "scanned":
        scene = scanned_anatomy(window, host, maps, age)
        before = maps["scan fluid"]
    else:
        scene = painted_anatomy(window, host, sources.experts[str(random.choice(list(host.to_experts)))], maps, age)
        before = window.edge(-maps["to fluid"])
    labels = neighbours.at(window.points)
    if SULCI in labels:
        opening = np.clip(window.between(-0.2, 0.6) + 0.25 * window.noise(9), 0, 1) * labels.pop(SULCI)
        scene.fluid = np.maximum(scene.fluid, opening)
    fractions = _aged(labels, window, scene, before, maps["to outline"])
    head = finished(window, scene, maps, age, sharp=kind != "scanned", may_have_lesion=window.chance(0.3))
    for _, lesion in (matter for matter in scene.matter if matter[0] in lesions.KINDS):
        fractions *= 1 - lesion[..., None]

    odds = VISIT if window.chance(VISIT_CHANCE) else (SCANS["scanned"],) * 2
    if window.chance(FINE_T2_CHANCE):
        odds = (odds[0], {("T2", "slab"): 2, ("T2", "usual"): 1})
    twins = []
    for number, own in enumerate(odds):
        views = examine(head, own, np.random.default_rng(random.integers(2**32)), random, borders_known=True).views
        shift = tuple(random.integers(-1, 2, 3) * number)
        channels = np.roll(paired_channels(views), shift, axis=(1, 2, 3))
        twins.append(Example.of(channels, np.roll(fractions, shift, axis=(0, 1, 2))))
    return twins


def _varied_window(random: Random, neighbours: Layers) -> Window:
    """Place a window on a head, with its cortex bent and perhaps its horn grown up to five times."""
    window = placed_window(random, WINDOW, SPACING_MM)
    points = window.points + CENTRE.astype(np.float32)
    below_hippocampus = step(-2 - points[..., 2], 8)
    period = window.between(9, 18)
    bend = np.stack([window.noise(period) for _ in range(3)], axis=-1) * window.between(0, BEND_MM) * period / 18
    points = points + bend * below_hippocampus[..., None]
    if window.chance(WIDE_HORN_CHANCE):
        horn = blur(sample(neighbours[HORN], HORN_GRID), 0.5)
        widening = growth_field(Image(window.between(0.5, 2) * horn, HORN_GRID), steps=3).vectors
        points = points + sample(widening, points, outside=0)
    return replace(window, points=points)


def _aged(labels: dict, window: Window, scene: Scene, fluid_before: np.ndarray, to_outline: np.ndarray) -> np.ndarray:
    """(k, j, i, classes). Fluid that ageing has added takes from the neighbours, and beside the hippocampus is horn."""
    added = np.clip((scene.fluid - fluid_before) / np.maximum(1 - fluid_before, 0.3), 0, 1)
    across, along, up = np.moveaxis(window.points, -1, 0)
    in_horn = step(3.5 - to_outline, 1) * step(across + np.where(along < -8, 6, 0), 2) * step(up + 6, 2)
    in_horn *= step(HORN_ENDS_MM - along, 2)
    formation = scene.spread(scene.shares.sum(axis=0))
    shares = {label: share * (1 - added) for label, share in labels.items()}
    for cortex in {PERIRHINAL, PARAHIPPOCAMPAL} & set(labels):  # each is a ribbon, without the fluid of its sulcus
        shares[cortex] = labels[cortex] * (1 - step(scene.fluid - 0.45, 0.5))
    shares[HORN] = np.maximum(labels[HORN], np.minimum(added * in_horn, 1 - formation))
    return np.stack([shares[label] for label in range(1, len(CLASSES)) if label in shares], axis=-1)
