"""What a skull-stripped brain or a label map lacks: bone, dura, vessels and choroid plexus."""

import numpy as np

from .layers import Maps
from .scene import Scene, Window, step


def add_surroundings(window: Window, scene: Scene, maps: Maps, *, sharp: bool) -> None:
    """A real scan, which is not `sharp`, has its own vessels and plexus inside the brain."""
    width = window.spacing if sharp else 1.1
    free = np.clip(scene.fluid, 0, 1) * (1 - scene.spread(scene.shares.sum(axis=0)))
    if not sharp:
        free *= step(maps["beyond"] - 0.3)
    rim = window.between(-0.5, 3.5) + window.between(0.5, 2) * window.noise(12)
    skull = step(maps["beyond"] - np.maximum(rim, 0.3), width) * step(maps["beyond"] - 0.3)
    pattern = window.noise(window.between(4, 10)) + window.between(0, 0.5) * maps["beyond"]
    scene.matter.append(("bone", skull))
    scene.matter.append(("marrow", skull * step(pattern - window.between(0, 2.5), 0.5)))
    scene.matter.append(("soft tissue", skull * step(window.noise(window.between(4, 9)) - window.between(0, 2), 0.4)))
    if window.chance(0.85):
        scene.matter.append(("dura", _dura(window, maps, width) * free))
    if sharp:
        above = step(window.points[..., 2] - window.between(0, 4), 3) * step(window.points[..., 1] + 7, 4)
        tufts = step(window.noise(6) + 0.6 * window.noise(1.5) - window.between(-0.7, 1), 1.2)
        scene.matter.append(
            ("plexus", free * tufts * above * step(3.5 - maps["to outline"], 2) * window.between(0.4, 1))
        )
    for period, radius in ((11, window.between(0.1, 0.3)), (5, window.between(0, 0.24))):
        # Where two smooth fields are both near zero lie winding tubes.
        tubes = step(radius - np.hypot(window.noise(period), window.noise(period)), 1.7 * width / period)
        scene.matter.append(("vessel", tubes * free * (1 - maps["ventricle"]) * step(maps["to outline"], 1)))
    if sharp:
        scene.matter.append(("vessel", _arteries(window, maps) * free * step(maps["to outline"], 1)))
    if sharp and window.chance(0.3):
        spaces = step(window.noise(1.6) - window.between(2.4, 3.2), 0.8) * step(maps["to outline"] - 1)
        scene.matter.append(("fluid", spaces * window.between(0.3, 1) * (1 - maps["entorhinal"])))


def stripped(window: Window, maps: Maps) -> np.ndarray:
    """What a skull-stripping tool keeps."""
    if window.chance(0.65):
        return step(window.between(0.2, 1.0) - maps["beyond"], 1)
    return np.maximum(step(window.between(0.5, 3) - maps["to dura"], 1), step(maps["deep"] - 0.1, 0.2))


def _arteries(window: Window, maps: Maps) -> np.ndarray:
    """The posterior cerebral artery and the basal vein, which run along the gyrus in the ambient cistern."""
    across, _, up = np.moveaxis(window.points, -1, 0)
    winding = window.noise(14)
    inside = np.zeros(window.shape, dtype=np.float32)
    for _ in range(window.random.integers(4)):
        radius = window.between(0.4, 1.3)
        gap = maps["to cerebrum"] - radius - window.between(0, 1.5)
        height = up - window.between(-5, 5) - window.between(-2, 2) * winding
        inside = np.maximum(inside, window.edge(radius - np.sqrt(gap * gap + height * height)))
    return inside * step(-7 - across, 2)


def _dura(window: Window, maps: Maps, width: float) -> np.ndarray:
    """The tentorium: a sheet under the gyrus that may touch EC, and has a free edge."""
    gap = np.maximum(window.between(0, 1.8) + 0.7 * window.noise(12), 0)
    half = window.between(0.25, 0.7)
    sheet = step(half - np.abs(maps["to dura"] - gap - half), width)
    return sheet * step(window.between(-7, 3) + 0.12 * window.points[..., 1] - window.points[..., 2], 1.5)
