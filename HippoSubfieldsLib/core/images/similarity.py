"""How alike two images or masks are, and the signature by which a scan is known again.

A signature is a few samples: far too few to show anything of the person.
"""

import hashlib
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .grid import Grid
from .resampling import blur

FLAT = 0.1  # of the mean variance; what varies less is not blown up
FRACTIONS = np.array([0.25, 0.35, 0.45])  # of each axis, from both its ends
SHAPE = (2 * len(FRACTIONS),) * 3


def correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Pearson's correlation; 0 if either is constant or empty."""
    if first.size == 0:
        return 0.0
    first = first - first.mean(dtype=float)
    second = second - second.mean(dtype=float)
    spread = np.sqrt(np.sum(first * first) * np.sum(second * second))
    return float(np.sum(first * second) / spread) if spread > 0 else 0.0


def details_of(arrays: Sequence[np.ndarray], within: np.ndarray, *, scale: float) -> list[np.ndarray]:
    """Keep what is finer than `scale` voxels in each array, using only the voxels of the mask `within`."""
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


@dataclass(frozen=True)
class Agreement:
    """A figure is NaN where an empty structure leaves it undefined."""

    dice: float
    jaccard: float
    hausdorff95_mm: float
    mean_surface_distance_mm: float
    volume_error_percent: float
    false_positive_ratio: float  # the voxels too many, over those in common (Pham 2005)
    false_negative_ratio: float  # the voxels missed, over those in common


def dice(first: np.ndarray, second: np.ndarray) -> float:
    total = np.count_nonzero(first) + np.count_nonzero(second)
    return 2 * np.count_nonzero(first & second) / total if total else float("nan")


def compare_masks(found: np.ndarray, reference: np.ndarray, grid: Grid) -> Agreement:
    """Distances run between the centres of surface voxels, both ways, pooled."""
    if (found | reference).any():
        window = ndimage.find_objects((found | reference).view(np.uint8))[0]
        found = found[window]
        reference = reference[window]
    overlap = dice(found, reference)
    size = int(reference.sum())
    common = np.count_nonzero(found & reference) or float("nan")
    distances = np.array([np.nan])
    if found.any() and size:
        surfaces = [mask & ~ndimage.binary_erosion(mask) for mask in (found, reference)]
        to_surface = [ndimage.distance_transform_edt(~surface, sampling=grid.spacing[::-1]) for surface in surfaces]
        distances = np.hstack([to_surface[1][surfaces[0]], to_surface[0][surfaces[1]]])
    return Agreement(
        dice=overlap,
        jaccard=overlap / (2 - overlap),
        hausdorff95_mm=float(np.percentile(distances, 95)),
        mean_surface_distance_mm=float(distances.mean()),
        volume_error_percent=100 * (int(found.sum()) - size) / size if size else float("nan"),
        false_positive_ratio=np.count_nonzero(found & ~reference) / common,
        false_negative_ratio=np.count_nonzero(reference & ~found) / common,
    )


def signature_of(array: np.ndarray) -> str:
    """The rank of each sample among the others, as text. It does not depend on the scale of the intensities."""
    near_half = [np.rint(FRACTIONS * (size - 1)).astype(int) for size in array.shape]
    indices = [np.r_[half, size - 1 - half[::-1]] for half, size in zip(near_half, array.shape, strict=True)]
    samples = np.nan_to_num(array[np.ix_(*indices)].astype(float)).ravel()
    return np.searchsorted(np.sort(samples), samples).astype(np.uint8).tobytes().hex()


def likeness(first: str, second: str) -> float:
    """Correlate two signatures, in whichever order of the axes fits best. Slicer may reverse one."""
    if first == second:
        return 1.0
    ours, theirs = ((ranks - ranks.mean()) / (ranks.std() + 1e-9) for ranks in map(_ranks, (first, second)))
    return max(float(np.mean(ours * samples)) for samples in axis_orders(theirs))


def turned_signature(signature: str) -> str:
    """Shorten a signature to a key that every copy of the scan shares, whatever the order of its axes."""
    return hashlib.sha256(min(ranks.tobytes() for ranks in axis_orders(_ranks(signature)))).hexdigest()[:16]


def axis_orders(array: np.ndarray) -> Iterator[np.ndarray]:
    """Yield a 3D array in all 48 orders and directions of its axes."""
    for axes in itertools.permutations(range(3)):
        for steps in itertools.product((1, -1), repeat=3):
            yield array.transpose(axes)[tuple(slice(None, None, step) for step in steps)]


def _ranks(signature: str) -> np.ndarray:
    return np.frombuffer(bytes.fromhex(signature), dtype=np.uint8).reshape(SHAPE)
