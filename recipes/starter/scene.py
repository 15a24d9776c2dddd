"""One window of a synthetic head before it is scanned: what each voxel is made of, and its true labels."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib.learning.augmentation import Random, smooth_noise

SPACING_MM = 0.6


@dataclass(frozen=True, eq=False)
class Window:
    """Voxels (k, j, i), and where each lies in the host."""

    random: Random
    points: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.points.shape[:3]

    def noise(self, period_mm: float) -> np.ndarray:
        """Smooth, and of about unit spread."""
        return smooth_noise(self.random, self.shape, period=period_mm / SPACING_MM)

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def between(self, low: float, high: float) -> float:
        return float(self.random.uniform(low, high))


@dataclass
class Scene:
    """What is neither `fluid` nor `white` is grey matter. Each of `matter` is then painted over those, in order."""

    fluid: np.ndarray
    white: np.ndarray
    near: np.ndarray  # the flat indices of the voxels in and around the formation
    shares: np.ndarray  # (classes, near); the background's row is left empty
    matter: list[tuple[str, np.ndarray]] = field(default_factory=list)
    gliosis: np.ndarray | None = None  # changes the signal and leaves the anatomy

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values of the near voxels, as a whole window."""
        array = np.zeros(self.fluid.shape, dtype=np.float32)
        array.ravel()[self.near] = values
        return array

    def gather(self, array: np.ndarray) -> np.ndarray:
        return array.ravel()[self.near]

    def paint(self, share: np.ndarray, fluid: np.ndarray | float, white: np.ndarray | float) -> None:
        """That share of each near voxel is made of this."""
        for array, value in ((self.fluid, fluid), (self.white, white)):
            array.ravel()[self.near] += share * (value - self.gather(array))


def step(values: np.ndarray, width: float = SPACING_MM) -> np.ndarray:
    """The share of a voxel that lies inside a border, from its depth in mm."""
    return np.clip(values * (1 / width) + 0.5, 0, 1)


def placed_window(random: Random, size: tuple[int, ...], *, strength: float = 1.0) -> Window:
    """A window of `size` (i, j, k) that is shifted, turned, scaled and bent about the middle of the formation."""
    turn = Rotation.from_rotvec(random.normal(0, strength * np.radians([8, 8, 6]))).as_matrix()
    stretch = np.exp(strength * (random.normal(0, [0.06, 0.04, 0.07]) + random.normal(0.02, 0.055)))
    linear = SPACING_MM * turn @ (np.diag(stretch) + random.normal(0, 0.035 * strength, (3, 3)))
    shift = random.normal(0, 1.6 * strength, 3) * (3 if random.random() < 0.12 else 1)
    i, j, k = (np.arange(count, dtype=np.float32) - (count - 1) / 2 for count in size)
    bend, period = random.uniform(0, 1.3) * strength, random.uniform(10, 20) / SPACING_MM
    points = np.empty((*size[::-1], 3), dtype=np.float32)
    for axis, (a, b, c) in enumerate(linear.tolist()):
        bent = bend * smooth_noise(random, size[::-1], period=period)
        points[..., axis] = (c * k[:, None, None] + b * j[:, None] + float(shift[axis])) + a * i + bent
    return Window(random, points)
