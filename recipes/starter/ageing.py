"""What age and atrophy do: thinner cortex, a wider temporal horn and a smaller hippocampus."""

from dataclasses import dataclass, replace

import numpy as np

from .hosts import Host
from .layers import Maps
from .scene import NEAR_MM, Scene, Window, step


@dataclass(frozen=True)
class Age:
    """How far a head has aged or wasted."""

    thinning: float  # of the cortex, in mm
    horn: float  # how far the fluid reaches beyond the hippocampus's roof, in mm
    shrinkage: float  # of the hippocampus across its long axis; 0.4 halves its volume
    has_rim: bool = False  # whether fluid has eaten into its surface

    @staticmethod
    def drawn(window: Window, host: Host) -> "Age":
        if window.chance(0.62):
            return Age(0, 0, 0, window.chance(0.08))
        amount = window.between(0.2, 1) if host.consensus else 0.35  # most of the painted heads are old already
        shrinkage = window.between(0, 0.55) * amount**0.5 if window.chance(0.6) else 0
        return Age(window.between(0, 0.8) * amount, window.between(0, 3.5) * amount, shrinkage)

    def wasted(self, window: Window) -> "Age":
        """The same head once its hippocampus has lost from a tenth to a half of its volume."""
        if window.chance(0.35) and not self.has_rim:
            return replace(self, has_rim=True)
        return replace(self, shrinkage=self.shrinkage + window.between(0.05, 0.36))


def shrunken(
    window: Window, points: np.ndarray, inward: np.ndarray, shrinkage: float, patches: np.ndarray
) -> np.ndarray:
    """For each of `points`, the point of the full-sized hippocampus that it shows.

    `inward` leads from each to the middle of the hippocampus, and `patches` is smooth noise. The hippocampus shrinks
    towards its floor or its axis, here more and there less. The subiculum mostly stays joined to the gyrus.
    """
    to_floor = np.array([-window.between(-1, 3), 0, -window.between(0, 3.5)], dtype=np.float32)
    amount = shrinkage * np.clip(1 + window.between(0, 0.6) * patches, 0, 1.5)
    amount *= 1 - min(window.between(0, 1.3), 0.8) * step(-4 - points[:, 0], 6) * step(points[:, 1] + 5, 6)
    # `inward` is smoothed, and so shorter than the way to the axis of the wide head.
    spread = np.array([window.between(1, 1.6), window.between(0, 0.7), 1], dtype=np.float32)
    return points - amount[:, None] * (inward + to_floor) * spread


def widened_horn(
    window: Window, scene: Scene, maps: Maps, points: np.ndarray, reach: float, *, width: float
) -> np.ndarray:
    """The temporal horn widens at the cost of white matter and amygdala, but not of the cortex."""
    depth = np.minimum(reach * (1 + 0.35 * scene.gather(window.noise(12))), NEAR_MM - width / 2)
    yielding = np.maximum(step(0.7 - scene.gather(maps["to white"])), scene.gather(maps["amygdala"]))
    yielding = np.maximum(yielding, step(0.7 - scene.gather(maps["to fluid"])) * (1 - scene.gather(maps["entorhinal"])))
    return step(depth - scene.gather(maps["to outline"]), width) * yielding * step(points[:, 0] + 2, 4)
