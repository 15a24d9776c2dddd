"""One window of a synthetic head before it is scanned: what each voxel is made of, and its true labels."""

from dataclasses import dataclass, field

import numpy as np

from HippoSubfieldsLib.segmentation.learning.examples import Random, random_window, smooth_noise

SPACING_MM = 0.6  # of the network's window
FINE_SPACING_MM = 0.4  # at which a fine scan is drawn
NEAR_MM = 3.0  # how far from the hippocampus a voxel may have a label


@dataclass(frozen=True, eq=False)
class Window:
    """Voxels (k, j, i), and where each lies in the host."""

    random: Random
    points: np.ndarray
    spacing: float

    @property
    def shape(self) -> tuple[int, ...]:
        return self.points.shape[:3]

    def noise(self, period_mm: float) -> np.ndarray:
        """Smooth, and of about unit spread."""
        return smooth_noise(self.random, self.shape, period=period_mm / self.spacing)

    def edge(self, depth: np.ndarray) -> np.ndarray:
        """The share of each voxel that lies inside a sharp border, from its depth in mm."""
        return step(depth, self.spacing)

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
    band: np.ndarray | float = 0.0  # how much of the dark band each near voxel holds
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
        self.band = self.band * (1 - share)


def step(values: np.ndarray, width: float = SPACING_MM) -> np.ndarray:
    """The share of a voxel that lies inside a border, from its depth in mm."""
    fractions = values * np.float32(1 / width)
    fractions += 0.5
    return fractions.clip(0, 1, out=fractions)


def placed_window(random: Random, size: tuple[int, ...], spacing: float, *, strength: float = 1.0) -> Window:
    """A window of `size` (i, j, k) that is shifted, turned, scaled and bent about the middle of the formation."""
    return Window(random, random_window(random, size, spacing, strength=strength), spacing)
