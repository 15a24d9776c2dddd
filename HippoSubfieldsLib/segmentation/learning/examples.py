"""What a network learns from: a window of one or two scans, and its true labels."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Example:
    channels: np.ndarray  # (channels, k, j, i)
    labelled: np.ndarray  # flat indices; every other voxel is background
    shares: np.ndarray  # (classes, labelled)
    trust_in_borders: float = 1.0  # between the structures, against that in their common outline

    @staticmethod
    def of(channels: np.ndarray, fractions: np.ndarray, *, trust_in_borders: float = 1.0) -> "Example":
        """`fractions` are (k, j, i, classes), without the background."""
        fractions = fractions.reshape(-1, fractions.shape[-1])
        inside = fractions @ np.ones(fractions.shape[-1], dtype=np.float32)
        labelled = np.flatnonzero(inside > 1e-3)
        background = np.maximum(1 - inside[labelled], 0)
        return Example(channels, labelled, np.vstack([background, fractions[labelled].T]), trust_in_borders)
