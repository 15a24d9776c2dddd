from collections.abc import Sequence

import numpy as np

from .filters import blur


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's correlation; 0 if either is constant or empty."""
    if first.size == 0:
        return 0.0
    first, second = first - first.mean(dtype=float), second - second.mean(dtype=float)
    spread = np.sqrt(np.sum(first * first) * np.sum(second * second))
    return float(np.sum(first * second) / spread) if spread > 0 else 0.0


def explained_detail(image: np.ndarray, others: Sequence[np.ndarray], inside: np.ndarray, *, scale: float) -> float:
    """The correlation of what is finer than `scale` voxels in `image` with the best linear mixture of `others`."""
    if inside.sum() < 20 * len(others):
        return 0.0
    weights = blur(inside, scale) + 1e-6
    ours, *theirs = ((each - blur(each * inside, scale) / weights)[inside].astype(float) for each in (image, *others))
    basis = np.array(theirs).T
    mixture = basis @ np.linalg.lstsq(basis.T @ basis, basis.T @ ours, rcond=1e-6)[0]
    return float(np.linalg.norm(mixture) / (np.linalg.norm(ours) + 1e-9))
