"""The border network, which looks again at a fine scan and puts each border where the scan shows it.

It sees one scan at 0.4 mm, and the labels that the fusion has found so far. It ships with the package.
"""

import numpy as np

from ...core.images.resampling import blur

SPACING_MM = 0.4
STRUCTURES = ("CA", "DG", "Sub", "EC", "Fimbria")  # its outputs after the background, and its inputs after the scan
SIZE_MULTIPLE = 8  # of its input's voxels along each axis
BLUR_MM = 0.5  # of the labels that it is given, so that it cannot simply copy their borders


def border_channels(intensities: np.ndarray, seen: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Make the network's input (7, k, j, i) from a scan and the `shares` (k, j, i, structures) of the labels so far.

    The intensities are taken against those within the labels, so that any part of a hippocampus can be shown.
    """
    within = seen & (shares.sum(axis=-1) > 0.5)
    grey = float(np.median(intensities[within])) if within.any() else 1.0
    channels = np.empty((2 + len(STRUCTURES), *intensities.shape), dtype=np.float32)
    channels[0] = np.arcsinh(6 * (intensities / max(grey, 1e-6) - 1)) * seen
    channels[1] = seen
    for number in range(len(STRUCTURES)):
        channels[2 + number] = 2 * blur(shares[..., number], BLUR_MM / SPACING_MM)
    return channels
