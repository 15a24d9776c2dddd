"""The examples that a network is trained on, and their random variations."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from ...core.images.resampling import blur

Random = np.random.Generator


@dataclass(frozen=True, eq=False)
class Example:
    channels: np.ndarray  # (channels, k, j, i)
    labelled: np.ndarray  # flat indices; every other voxel is background
    shares: np.ndarray  # (classes, labelled)
    trust_in_borders: float = 1.0  # between the structures, against that in their common outline

    @staticmethod
    def of(channels: np.ndarray, fractions: np.ndarray, *, trust_in_borders: float = 1.0) -> "Example":
        """Make an example. `fractions` are (k, j, i, classes), without the background."""
        fractions = fractions.reshape(-1, fractions.shape[-1])
        inside = fractions @ np.ones(fractions.shape[-1], dtype=np.float32)
        labelled = np.flatnonzero(inside > 1e-3)
        background = np.maximum(1 - inside[labelled], 0)
        return Example(channels, labelled, np.vstack([background, fractions[labelled].T]), trust_in_borders)


def smooth_noise(random: Random, shape: tuple[int, ...], *, period: float) -> np.ndarray:
    """Noise of about unit spread that varies over `period` voxels."""
    noise = random.standard_normal([int(count / period) + 2 for count in shape], dtype=np.float32)
    for count in shape:  # each pass interpolates the first axis and moves it last
        knots = np.arange(len(noise))
        weights = np.exp(-(((np.arange(count)[:, None] / period + random.random() - knots) / 0.75) ** 2))
        weights /= np.linalg.norm(weights, axis=1, keepdims=True)
        noise = np.tensordot(noise, weights.astype(np.float32), axes=(0, 1))
    return noise


def random_window(random: Random, size: tuple[int, ...], spacing: float, *, strength: float = 1.0) -> np.ndarray:
    """Points (k, j, i, 3) of a window of `size` (i, j, k) that is shifted, turned, scaled and bent about the origin."""
    turn = Rotation.from_rotvec(random.normal(0, strength * np.radians([8, 8, 6]))).as_matrix()
    stretch = np.exp(strength * (random.normal(0, [0.06, 0.04, 0.07]) + random.normal(0.02, 0.055)))
    linear = spacing * turn @ (np.diag(stretch) + random.normal(0, 0.035 * strength, (3, 3)))
    shift = random.normal(0, 1.6 * strength, 3) * (3 if random.random() < 0.12 else 1)
    i, j, k = (np.arange(count, dtype=np.float32) - (count - 1) / 2 for count in size)
    bend = random.uniform(0, 1.3) * strength
    period = random.uniform(10, 20) / spacing
    points = np.empty((*size[::-1], 3), dtype=np.float32)
    for axis, (a, b, c) in enumerate(linear.tolist()):
        bent = bend * smooth_noise(random, size[::-1], period=period)
        points[..., axis] = (c * k[:, None, None] + b * j[:, None] + float(shift[axis])) + a * i + bent
    return points


def vary_intensity(random: Random, scan: np.ndarray, *, strength: float) -> np.ndarray:
    """Gamma, bias, sharpness and Rician noise, for intensities of about 0 to 1."""
    scan = np.maximum(scan, 0) ** np.float32(np.exp(random.normal(0, 0.25 * strength)))
    scan = scan * np.exp(np.float32(random.uniform(0, 0.1 * strength)) * smooth_noise(random, scan.shape, period=30))
    if random.random() < 0.4:
        scan = scan + np.float32(random.uniform(-1, 1) * strength) * (scan - blur(scan, 0.9))
    level = np.float32(random.uniform(0, 0.3 * strength) * random.random() * scan.std())
    real, imaginary = level * random.standard_normal((2, *scan.shape), dtype=np.float32)
    return np.hypot(scan + real, imaginary)


def thicken_slices(random: Random, scan: np.ndarray, *, thickest: float) -> np.ndarray:
    """Blur a scan as if acquired in thick slices along one axis, and interpolated back."""
    axis = int(random.integers(3))
    thickness = 1.3 + (thickest - 1.3) * random.random() ** 1.5
    voxels = np.arange(scan.shape[axis])
    slices = np.arange(-thickness * random.random(), voxels[-1] + thickness, thickness)
    acquire = np.clip(thickness / 2 + 0.5 - np.abs(np.clip(slices, 0, voxels[-1])[:, None] - voxels), 0, 1)
    place = (voxels - slices[0]) / thickness
    restore = np.stack([ndimage.map_coordinates(row, [place], mode="nearest") for row in np.eye(len(slices))], axis=1)
    both = restore @ (acquire / acquire.sum(axis=1, keepdims=True))
    return np.moveaxis(np.tensordot(both.astype(np.float32), scan, axes=(1, axis)), 0, axis)
