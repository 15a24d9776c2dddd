"""Training examples for the border network: a piece of a fine synthetic scan, with labels that are a little wrong."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from HippoSubfieldsLib.core.images.grid import Grid, affine_from
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.resampling import blur
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.segmentation.learning.borders import SPACING_MM, STRUCTURES, border_channels
from HippoSubfieldsLib.segmentation.learning.examples import Example, Random

from ..starter import acquisition
from ..starter.ageing import Age
from ..starter.contrasts import render
from ..starter.examination import scanned_view
from ..starter.experts import Expert
from ..starter.hosts import Host
from ..starter.proportions import grown, twin_growths
from ..starter.protocol import MERGED
from ..starter.scene import Window, placed_window, step
from ..starter.synthesis import choose, painted_head

WINDOW = (72, 64, 64)  # voxels across, along and up
HEAD_CHANCE = 0.45  # that the window lies on the head, whose borders are the hardest
SCANS = {
    ("T2", "slab"): 42,
    ("T2", "fine"): 40,
    ("T1", "fine"): 12,
    ("FLAIR", "slab"): 2,
    ("PD", "slab"): 2,
    ("any", "fine"): 2,
}


def draw_example(hosts: Sequence[Host], experts: Mapping[str, Expert], random: Random) -> list[Example]:
    """Paint a piece of a hippocampus, scan it finely, and spoil its labels as a coarser look would."""
    pool = [host for host in hosts if host.consensus] if random.random() < 0.6 else hosts
    host = pool[int(random.integers(len(pool)))]
    expert = experts[str(random.choice(list(host.to_experts)))]
    window = placed_window(random, WINDOW, SPACING_MM)
    along = window.between(-16, -7) if window.chance(HEAD_CHANCE) else window.between(-8, 17)
    window = replace(window, points=window.points + np.array([-1, along, 0], dtype=np.float32))
    head = painted_head(grown(window, host, expert, twin_growths(random)[1]), host, expert, Age.drawn(window, host))
    scene = head.scene
    contrast, kind = choose(random, SCANS)
    sequence = acquisition.Sequence.drawn(window, contrast, kind)
    if kind == "fine" and window.chance(0.5):  # as at 7 T
        sequence = replace(sequence, pixel_mm=SPACING_MM, slice_mm=window.between(SPACING_MM, 1))
    scan, seen = scanned_view(window, render(window, scene, contrast), sequence, SPACING_MM, head.brain_mask)
    truth = np.stack([scene.spread(scene.shares[list(MERGED[name])].sum(axis=0)) for name in STRUCTURES], axis=-1)
    return [Example.of(border_channels(scan, seen, _roughly(window, truth)), truth)]


def _roughly(window: Window, truth: np.ndarray) -> np.ndarray:
    """The labels as the 0.6 mm network finds them on real scans: smooth, and up to a millimetre off.

    It bridges clefts, takes the alveus for CA in one place, and CA2-3 for the fimbria in another.
    """
    shares = truth.copy()
    ca, fimbria = STRUCTURES.index("CA"), STRUCTURES.index("Fimbria")
    leaning = window.noise(10) + window.between(-1, 1)
    under_alveus = np.minimum(4 * blur(shares[..., fimbria], 0.6 / SPACING_MM), 1)
    mistaken = shares[..., fimbria] * step(leaning - 1.2, 1) - shares[..., ca] * under_alveus * step(-leaning - 1.2, 1)
    shares[..., ca] += mistaken
    shares[..., fimbria] -= mistaken
    sigma = window.between(0.3, 0.9) / SPACING_MM
    shares = np.stack([blur(shares[..., number], sigma) for number in range(len(STRUCTURES))], axis=-1)

    grid = Grid(WINDOW, affine_from(SPACING_MM * np.eye(3), np.zeros(3)))
    period = window.between(5, 12)
    offsets = np.stack([window.noise(period) for _ in range(3)], axis=-1) * window.between(0.1, 0.5)
    shares = sample(Image(shares, grid), grid.points() + offsets + window.random.normal(0, 0.2, 3))

    # Where a structure is too thick or too thin, and then sharp again.
    odds = (shares + 1e-4) ** 2
    for number in range(len(STRUCTURES)):
        odds[..., number] *= np.exp(window.random.normal(0, 0.4) + window.between(0, 0.9) * window.noise(10))
    outside = np.maximum(1 - shares.sum(axis=-1, keepdims=True), 0) ** 2 * np.exp(window.random.normal(0, 0.5))
    return (odds / (odds.sum(axis=-1, keepdims=True) + outside)).astype(np.float32)
