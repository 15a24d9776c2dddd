import numpy as np


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's correlation; 0 if either is constant or empty."""
    if first.size == 0:
        return 0.0
    first, second = first - first.mean(dtype=float), second - second.mean(dtype=float)
    spread = np.sqrt(np.sum(first * first) * np.sum(second * second))
    return float(np.sum(first * second) / spread) if spread > 0 else 0.0
