"""What age and atrophy do: thinner cortex, a wider temporal horn and a smaller hippocampus."""

from dataclasses import dataclass

import numpy as np

from HippoSubfieldsLib.core.images.sampling import sample

from .hosts import Host
from .layers import Maps
from .scene import NEAR_MM, Scene, Window, step


@dataclass(frozen=True)
class Age:
    thinning: float  # of the cortex, in mm
    horn: float  # how far the fluid reaches beyond the hippocampus's roof, in mm
    shrinkage: float  # of the hippocampus across its long axis; 0.4 halves its volume

    @staticmethod
    def drawn(window: Window, host: Host) -> "Age":
        if window.chance(0.62):
            return Age(0, 0, 0)
        amount = window.between(0.2, 1) if host.consensus else 0.35  # most of the painted heads are old already
        shrinkage = window.between(0, 0.55) * amount**0.5 if window.chance(0.7) else 0
        return Age(window.between(0, 0.8) * amount, window.between(0, 3.5) * amount, shrinkage)


def shrunken(window: Window, host: Host, scene: Scene, age: Age) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The near points, those of the full-sized hippocampus that they show, and the way to its middle.

    It shrinks onto its floor, here more and there less, and the subiculum stays joined to the gyrus.
    """
    points = window.points.reshape(-1, 3)[scene.near]
    inward = sample(host.inward, points)
    from_floor = -(inward + np.array([-window.between(0, 3), 0, -window.between(1, 3.5)], dtype=np.float32))
    amount = age.shrinkage * np.clip(1 + window.between(0, 0.6) * scene.gather(window.noise(22)), 0, 1.5)
    amount *= 1 - 0.7 * step(-4 - points[:, 0], 6) * step(points[:, 1] + 5, 6)
    return points, points + amount[:, None] * from_floor * np.array([1, 0.7, 1], dtype=np.float32), inward


def widened_horn(
    window: Window, scene: Scene, maps: Maps, points: np.ndarray, reach: float, *, width: float
) -> np.ndarray:
    """The temporal horn widens at the cost of white matter and amygdala, but not of the cortex."""
    depth = np.minimum(reach * (1 + 0.35 * scene.gather(window.noise(12))), NEAR_MM - width / 2)
    yielding = np.maximum(step(0.7 - scene.gather(maps["to white"])), scene.gather(maps["amygdala"]))
    yielding = np.maximum(yielding, step(0.7 - scene.gather(maps["to fluid"])) * (1 - scene.gather(maps["entorhinal"])))
    return step(depth - scene.gather(maps["to outline"]), width) * yielding * step(points[:, 0] + 2, 4)
