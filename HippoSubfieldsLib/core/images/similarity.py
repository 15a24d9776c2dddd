from collections.abc import Sequence

import numpy as np

from .filters import blur

FLAT = 0.1  # of the mean variance; what varies less is not blown up


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's correlation; 0 if either is constant or empty."""
    if first.size == 0:
        return 0.0
    first = first - first.mean(dtype=float)
    second = second - second.mean(dtype=float)
    spread = np.sqrt(np.sum(first * first) * np.sum(second * second))
    return float(np.sum(first * second) / spread) if spread > 0 else 0.0


def details_of(arrays: Sequence[np.ndarray], within: np.ndarray, *, scale: float) -> list[np.ndarray]:
    """What is finer than `scale` voxels in each, by the voxels of the mask `within` alone."""
    weights = blur(within, scale) + np.float32(1e-6)
    return [array - blur(array * within, scale) / weights for array in arrays]


def best_mixture(wanted: np.ndarray, others: Sequence[np.ndarray]) -> np.ndarray:
    """The weights of the rows `others` that come nearest to `wanted`."""
    basis = np.array(others, dtype=float)
    return np.linalg.lstsq(basis @ basis.T, basis @ wanted, rcond=1e-6)[0]


def explained_detail(image: np.ndarray, others: Sequence[np.ndarray], inside: np.ndarray, *, scale: float) -> float:
    """The correlation of what is finer than `scale` voxels in `image` with the best linear mixture of `others`."""
    if inside.sum() < 20 * len(others):
        return 0.0
    ours, *theirs = (detail[inside] for detail in details_of([image, *others], inside, scale=scale))
    return float(np.linalg.norm(best_mixture(ours, theirs) @ theirs) / (np.linalg.norm(ours) + 1e-9))


def made_alike(image: np.ndarray, other: np.ndarray, mask: np.ndarray, *, scale: float) -> list[np.ndarray]:
    """The detail of both with an even spread, and `other` in the tones that suit `image`.

    Their plain correlation then measures alignment in any contrast and under any bias. Only `image` fades at the edge
    of `mask`: an edge that both had would hold them where they are.
    """
    level = other[mask].mean()
    spread = other[mask].std()
    ramps = [np.maximum(other - np.float32(level + offset * spread), 0) for offset in (-0.8, 0.3)]
    ours, *theirs = details_of([image, other, *ramps], mask, scale=scale)
    weights = best_mixture(ours[mask], [other[mask] for other in theirs]).astype(np.float32)
    inner = np.pad(mask[1:-1, 1:-1, 1:-1], 1)  # a sample that leaves the grid must carry no weight by then
    near = blur(mask, scale) + np.float32(1e-6)
    done = []
    for detail in (ours, sum(weight * other for weight, other in zip(weights, theirs, strict=True))):
        squares = detail * detail * mask
        floor = np.float32(FLAT * squares.sum() / mask.sum() + 1e-12)
        done.append(detail / np.sqrt(blur(squares, scale) / near + floor))
    return [done[0] * blur(inner, 0.7) * inner, done[1] * mask]
