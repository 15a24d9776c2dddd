"""Twins from the real scans that the product has labelled. They teach it to say the same in every contrast."""

from collections.abc import Sequence

import numpy as np

from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.segmentation.learning.examples import Random

from . import acquisition
from .ageing import shrunken
from .contrasts import render
from .examination import Examination, scanned_view
from .protocol import CLASSES, HIPPOCAMPUS, LOST, SUB
from .real_scans import RealSide
from .scene import SPACING_MM, Scene, Window, placed_window, step

SEVERAL_CONTRASTS_CHANCE = 0.4  # few people have them, and the network would learn those by heart
WASTING_CHANCE = 0.5  # of a person who has only a T1


def real_twins(random: Random, sides: Sequence[RealSide], size: tuple[int, ...]) -> list[Examination]:
    several = random.random() < SEVERAL_CONTRASTS_CHANCE
    pool = [side for side in sides if (len(side.scans) > 1) == several]
    side = pool[random.integers(len(pool))]
    window = placed_window(random, size, SPACING_MM)
    near = np.flatnonzero(sum(side.labels.at(window.points.reshape(-1, 3)).values()) > 0.003)
    fractions = _shares_at(side, window.points.reshape(-1, 3)[near])
    truths = [fractions, fractions]

    scans = {contrast: sample(scan, window.points) for contrast, scan in side.scans.items()}
    if several:
        contrasts = random.choice(list(scans), 2, replace=False)
        images = [(contrast, _blended(window, scans, contrast)) for contrast in contrasts]
    elif window.chance(WASTING_CHANCE):
        later, truths[1] = _wasted(window, side, scans["T1"], near, fractions)
        images = [("T1", scans["T1"]), ("T1", later)]
    else:
        other = str(random.choice(["T1", "T2", "FLAIR"], p=[0.4, 0.3, 0.3]))
        second = scans["T1"] if other == "T1" else render(window, _tissues(scans["T1"], near, fractions), other)
        images = [("T1", scans["T1"]), (other, second)]

    twins = []
    for (contrast, image), truth in zip(images, truths, strict=True):
        finest = "slab" if side.resolution_mm < 0.7 else "usual"
        kind = "thick" if window.chance(0.25 if contrast == "T1" else 0.5) else finest
        sequence = acquisition.Sequence.drawn(window, contrast, kind)
        view = scanned_view(window, image, sequence, side.resolution_mm, None)
        twins.append(Examination([view], near, truth, window.spacing, borders_known=False))
    return twins


def _shares_at(side: RealSide, points: np.ndarray) -> np.ndarray:
    shares = np.zeros((len(CLASSES), len(points)), dtype=np.float32)
    shares[1:LOST] = list(side.labels.at(points).values())
    return shares


def _wasted(
    window: Window, side: RealSide, t1: np.ndarray, near: np.ndarray, before: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The T1 and its true shares once the hippocampus has shrunk, and fluid has taken the room that it left."""
    points = window.points.reshape(-1, 3)[near]
    patches = window.noise(22).ravel()[near]
    inner = shrunken(window, points, sample(side.inward, points), window.between(0.05, 0.36), patches)
    moving = list(HIPPOCAMPUS)
    # The medial subiculum may stay as it was, since it rests on the gyrus.
    stays = step(window.between(-14, -5) - points[:, 0], 2) * np.minimum(2 * before[SUB], 1)
    after = before.copy()
    after[moving] = stays * before[moving] + (1 - stays) * _shares_at(side, inner)[moving]
    former = before[moving].sum(axis=0)
    after[moving] *= np.minimum(former / (after[moving].sum(axis=0) + 1e-6), 1)
    remaining = after[moving].sum(axis=0)
    tissue = sample(side.scans["T1"], inner) * (window.between(0.8, 1) if window.chance(0.6) else 1)
    later = t1.copy()
    emptied = (former - remaining) * (window.between(0.15, 0.6) - t1.ravel()[near])
    later.ravel()[near] += emptied + (1 - stays) * remaining * (tissue - t1.ravel()[near])
    return later, after


def _blended(window: Window, scans: dict[str, np.ndarray], contrast: str) -> np.ndarray:
    """With a little more or less of another contrast, as another scanner's timing would give."""
    other = str(window.random.choice([name for name in scans if name != contrast]))
    share = window.between(-0.25, 0.3)
    return np.maximum((1 - share) * scans[contrast] + share * scans[other], 0)


def _tissues(t1: np.ndarray, near: np.ndarray, fractions: np.ndarray) -> Scene:
    """Fluid, grey and white matter, as the T1's tones tell them."""
    grey = float(np.median(t1.ravel()[near[fractions.sum(axis=0) > 0.9]]))
    darkest, white = np.percentile(t1[t1 > 0.1 * grey][::7], [3, 88]).tolist()
    fluid = np.clip((grey - t1) / (grey - min(darkest, 0.6 * grey)), 0, 1)
    return Scene(fluid, np.clip((t1 - grey) / max(white - grey, 0.15 * grey), 0, 1.4), near, fractions)
