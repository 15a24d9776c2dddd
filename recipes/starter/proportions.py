"""Subfields that grow and shrink on their own, as they differ between people and as diseases take them."""

from dataclasses import replace
from functools import cache

import numpy as np

from HippoSubfieldsLib.core.images.grid import Grid
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.segmentation.learning.examples import Random, smooth_noise

from ..growth import growth_field
from .experts import Expert
from .hosts import Host
from .protocol import CA1, CA23, DG, FIMBRIA, HIPPOCAMPUS, INNER_STRATA, OUTER_STRATA, SUB
from .scene import Window

GRID = Grid.around([(-24, -34, -22), (22, 34, 20)], spacing=0.9).rounded_up(8)  # in the host's frame
PARTS = ("CA1", "CA2-3", "DG", "Sub", "EC", "Fimbria")
SUBFIELDS = np.array([[1, 1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0], [0, 0, 0, 1, 0, 0], [0, 0, 0, 0, 1, 0]])
# How much of a disease's loss falls on each part.
DISEASES = np.array(
    [
        [1.0, 0.5, 0.8, 0.1, 0.1, 0.4],  # sclerosis of type 1: CA1 with CA4
        [1.0, 0.15, 0.1, 0.0, 0.0, 0.2],  # type 2: CA1 alone
        [0.1, 0.2, 1.0, 0.0, 0.0, 0.1],  # type 3: CA4 alone
        [0.6, 0.1, 0.15, 0.65, 0.8, 0.2],  # early Alzheimer's disease
    ]
)
USUAL_SPREAD = 0.24  # of the log growth. A thin structure passes about a quarter of that on to its neighbours


def twin_growths(random: Random) -> tuple[np.ndarray, np.ndarray]:
    """For each of two states of one head, the log growth (parts, places along GRID) of each part."""
    usual = random.normal(0.02, USUAL_SPREAD, len(SUBFIELDS)) @ SUBFIELDS + random.normal(0, 0.06, len(PARTS))
    first = usual[:, None] + 0.13 * np.stack([_along_length(random) for _ in PARTS])
    extent = np.maximum(1 + random.uniform(0, 0.6) * _along_length(random), 0)
    kind = random.random()
    if kind < 0.17:
        loss = random.uniform(0.3, 0.85) * DISEASES[random.integers(len(DISEASES))]
        return first, first - loss[:, None] * extent
    if kind < 0.68:
        change = random.uniform(0.35, 0.8) * SUBFIELDS[random.choice(len(SUBFIELDS), p=[0.16, 0.34, 0.25, 0.25])]
    else:
        change = random.normal(0, 0.45, len(SUBFIELDS)) @ SUBFIELDS
    changed = change[:, None] * extent
    return first + 0.45 * changed, first - 0.55 * changed


def grown(window: Window, host: Host, expert: Expert, growth: np.ndarray) -> Window:
    """The window whose points show the host and the expert's shape after that growth. Nothing is drawn yet."""
    voxels, fractions = _parts_on_grid(host, expert)
    places = np.unravel_index(voxels, GRID.shape)[1]
    log_growth = np.zeros(GRID.shape, dtype=np.float32)
    log_growth.ravel()[voxels] = (fractions * growth[:, places]).sum(axis=0)
    displacements = growth_field(Image(log_growth, GRID), steps=2).vectors
    return replace(window, points=window.points + sample(displacements, window.points, outside=0))


def _along_length(random: Random) -> np.ndarray:
    return smooth_noise(random, (GRID.size[1],), period=random.uniform(10, 30) / GRID.spacing[1])


@cache
def _parts_on_grid(host: Host, expert: Expert) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of the formation's voxels, and each part's share (parts, voxels) of them."""
    points = GRID.points().reshape(-1, 3)
    maps = host.layers.at(points)
    voxels = np.flatnonzero((maps["to outline"] < 1.5) | (maps["entorhinal"] > 0.01))
    own = expert.layers.at(host.to_experts[expert.name](points[voxels]))
    room = np.maximum(1 - sum(own[label] for label in HIPPOCAMPUS), 0)
    subiculum = own[SUB] + room * maps["ribbon"][voxels]
    entorhinal = room * maps["entorhinal"][voxels]
    parts = [own[CA1] + own[OUTER_STRATA], own[CA23], own[DG] + own[INNER_STRATA], subiculum, entorhinal, own[FIMBRIA]]
    return voxels, np.stack(parts)
