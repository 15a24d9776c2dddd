"""Twins from the real scans that the product has labelled. They teach it to say the same in every contrast."""

from collections.abc import Sequence

import numpy as np

from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.segmentation.learning.augmentation import Random

from . import acquisition
from .contrasts import render
from .examination import Examination, scanned_view
from .protocol import CLASSES
from .real_scans import RealSide
from .scene import SPACING_MM, Scene, Window, placed_window

SEVERAL_CONTRASTS_CHANCE = 0.4  # few people have them, and the network would learn those by heart


def real_twins(random: Random, sides: Sequence[RealSide], size: tuple[int, ...]) -> list[Examination]:
    several = random.random() < SEVERAL_CONTRASTS_CHANCE
    pool = [side for side in sides if (len(side.scans) > 1) == several]
    side = pool[random.integers(len(pool))]
    window = placed_window(random, size, SPACING_MM)
    labels = side.labels.at(window.points.reshape(-1, 3))
    near = np.flatnonzero(sum(labels.values()) > 0.01)
    fractions = np.zeros((len(CLASSES), len(near)), dtype=np.float32)
    fractions[1 : len(labels) + 1] = [values[near] for values in labels.values()]

    scans = {contrast: sample(scan, window.points) for contrast, scan in side.scans.items()}
    if several:
        contrasts = random.choice(list(scans), 2, replace=False)
        images = [(contrast, _blended(window, scans, contrast)) for contrast in contrasts]
    else:
        other = str(random.choice(["T1", "T2", "FLAIR"], p=[0.4, 0.3, 0.3]))
        second = scans["T1"] if other == "T1" else render(window, _tissues(scans["T1"], near, fractions), other)
        images = [("T1", scans["T1"]), (other, second)]

    twins = []
    for contrast, image in images:
        finest = "slab" if side.resolution_mm < 0.7 else "usual"
        kind = "thick" if window.chance(0.25 if contrast == "T1" else 0.5) else finest
        sequence = acquisition.Sequence.drawn(window, contrast, kind)
        view = scanned_view(window, image, sequence, side.resolution_mm, None)
        twins.append(Examination([view], near, fractions, window.spacing, borders_known=False))
    return twins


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
