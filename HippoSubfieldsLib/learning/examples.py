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
    def of(channels: np.ndarray, shares: np.ndarray, *, trust_in_borders: float = 1.0) -> "Example":
        """`shares` are (k, j, i, classes), without the background."""
        shares = shares.reshape(-1, shares.shape[-1])
        inside = shares @ np.ones(shares.shape[-1], dtype=np.float32)
        labelled = np.flatnonzero(inside > 1e-3)
        background = np.maximum(1 - inside[labelled], 0)
        return Example(channels, labelled, np.vstack([background, shares[labelled].T]), trust_in_borders)
