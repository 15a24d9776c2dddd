"""How alike two aligned images are."""

import numpy as np
from scipy import ndimage

from ..images.image import Image


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's correlation; 0 if either is constant or empty."""
    if first.size == 0:
        return 0.0
    first, second = first - first.mean(dtype=float), second - second.mean(dtype=float)
    spread = np.sqrt(np.sum(first * first) * np.sum(second * second))
    return float(np.sum(first * second) / spread) if spread > 0 else 0.0


def local_correlation(first: Image, second: Image, *, radius: float) -> np.ndarray:
    """The correlation within a cube of `radius` mm around each voxel."""
    size = 2 * np.maximum(np.rint(radius / first.grid.spacing[::-1]), 1).astype(int) + 1

    def mean(array: np.ndarray) -> np.ndarray:
        return ndimage.uniform_filter(array, size, mode="nearest")

    a, b = first.array, second.array
    mean_a, mean_b = mean(a), mean(b)
    floor = 1e-4  # the variance of noise, so that flat regions correlate with nothing
    spread = np.sqrt((np.abs(mean(a * a) - mean_a**2) + floor) * (np.abs(mean(b * b) - mean_b**2) + floor))
    return (mean(a * b) - mean_a * mean_b) / spread
