"""Fusing the atlas subjects' labels: by a vote, or jointly with a patch search (Wang et al. 2013).

Atlases that err alike share one vote: the weights minimise the expected error of the sum, given how the atlases'
patch differences from the scan go together.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ...core.compiling import compiled, inlined
from ...core.images.image import Probabilities
from ..initialization.routes import Warped, most_similar, similarities
from ..initialization.voi import Voi

NOISE_VARIANCE = 1e-4  # keeps flat patches from being blown up by normalising


@dataclass(frozen=True)
class JointSettings:
    patch_radius: int = 1  # in voxels, as is the next
    search_radius: int = 2
    ridge: float = 0.01
    power: float = 2.0
    disagreement: float = 0.02  # voxels whose plain vote is closer than this to unanimous keep it


def joint_fusion(
    scan: np.ndarray,
    seen: np.ndarray,
    images: Sequence[np.ndarray],
    fractions: Sequence[np.ndarray],
    settings: JointSettings = JointSettings(),
) -> np.ndarray:
    """Probabilities (k, j, i, labels).

    `scan`, its mask `seen` and each of `images` are (contrasts, k, j, i); each of `fractions` is (k, j, i, labels).
    """
    fused = np.asarray(sum(fractions), dtype=np.float32) / len(fractions)
    disputed = (np.maximum.reduce(list(np.moveaxis(fused, -1, 0))) < 1 - settings.disagreement) & seen.any(axis=0)
    if not disputed.any():
        return fused
    reach = settings.patch_radius + settings.search_radius
    window = ndimage.find_objects(disputed.view(np.uint8))[0]
    # The kernels address a padded box by flat index, so that no patch needs a bounds check.
    box = np.ix_(
        *(
            np.clip(np.arange(s.start - reach, s.stop + reach), 0, n - 1)
            for s, n in zip(window, disputed.shape, strict=True)
        )
    )
    active = np.pad(disputed[window], reach)
    strides = np.array([active.shape[1] * active.shape[2], active.shape[2], 1])
    voxels = np.flatnonzero(active)
    patch = _cube(settings.patch_radius) @ strides
    search = _cube(settings.search_radius) @ strides

    def statistics(contrasts: np.ndarray) -> np.ndarray:
        return np.stack([_patch_statistics(contrast[box], settings.patch_radius) for contrast in contrasts])

    target = statistics(scan)
    atlases = np.stack([statistics(image) for image in images])
    usable = np.stack([mask[box].ravel()[voxels] for mask in seen]).astype(np.float32)
    matches = np.stack(
        [_search(target, subject, usable, voxels, search, strides, settings.patch_radius) for subject in atlases]
    )
    if len(atlases) == 1:
        weights = np.ones(matches.shape, dtype=np.float32)
    else:
        weights = _weights(target, atlases, usable, voxels, matches, patch, settings.ridge, settings.power)
    votes = np.zeros((active.size, fused.shape[-1]), dtype=np.float32)
    for atlas, share in enumerate(fractions):
        _vote(share[box].reshape(votes.shape), weights[atlas], voxels, matches[atlas], patch, active.ravel(), votes)
    kept = np.maximum(votes[voxels], 0)  # weights can be negative
    fused[window][disputed[window]] = kept / kept.sum(axis=1, keepdims=True)
    return fused


def _cube(radius: int) -> np.ndarray:
    """Offsets (n, 3), nearest first so that ties go to the registration's own match."""
    offsets = np.argwhere(np.ones((2 * radius + 1,) * 3)) - radius
    return offsets[np.argsort((offsets**2).sum(axis=1), kind="stable")]


def _patch_statistics(array: np.ndarray, radius: int) -> np.ndarray:
    """Flat rows: the values, the mean of the patch around each, and one over its standard deviation."""
    array = array.astype(np.float32)
    mean = ndimage.uniform_filter(array, 2 * radius + 1)
    variance = np.abs(ndimage.uniform_filter(array * array, 2 * radius + 1) - mean * mean)
    return np.stack([array, mean, 1 / np.sqrt(variance + NOISE_VARIANCE)]).reshape(3, -1)


@inlined
def _sum_along(source: np.ndarray, stride: int, radius: int, target: np.ndarray) -> None:
    out = target[radius * stride : len(target) - radius * stride]
    for n in range(len(out)):
        out[n] = source[n]
    for step in range(1, 2 * radius + 1):
        shifted = source[step * stride :]
        for n in range(len(out)):
            out[n] += shifted[n]


@compiled(fastmath=True)
def _search(
    target: np.ndarray,
    atlas: np.ndarray,
    usable: np.ndarray,
    voxels: np.ndarray,
    search: np.ndarray,
    strides: np.ndarray,
    radius: int,
) -> np.ndarray:
    """Find, for each voxel, the atlas voxel nearby whose patch correlates best.

    Box sums serve all voxels at once.
    """
    size = target.shape[2]
    margin = search[-1]  # the farthest corner
    first = np.zeros(size, dtype=np.float32)
    second = np.zeros(size, dtype=np.float32)
    best = np.zeros(len(voxels), dtype=np.float32)
    score = np.zeros(len(voxels), dtype=np.float32)
    matches = np.zeros(len(voxels), dtype=np.int64)
    per_voxel = np.float32(1 / (2 * radius + 1) ** 3)
    for shift in search:
        for c in range(len(target)):
            products = first[margin : size - margin]
            ours = target[c, 0, margin:]
            theirs = atlas[c, 0, margin + shift :]
            for n in range(len(products)):
                products[n] = ours[n] * theirs[n]
            _sum_along(first, strides[2], radius, second)
            _sum_along(second, strides[1], radius, first)
            for n, voxel in enumerate(voxels):
                total = np.float32(0)
                for step in range(-radius, radius + 1):
                    total += first[np.uint64(voxel + step * strides[0])]
                covariance = total * per_voxel - target[c, 1, voxel] * atlas[c, 1, voxel + shift]
                score[n] += usable[c, n] * covariance * target[c, 2, voxel] * atlas[c, 2, voxel + shift]
        for n in range(len(voxels)):
            if shift == 0 or score[n] > best[n]:
                best[n] = score[n]
                matches[n] = voxels[n] + shift
            score[n] = 0
    return matches


@compiled(fastmath=True)
def _weights(
    target: np.ndarray,
    atlases: np.ndarray,
    usable: np.ndarray,
    voxels: np.ndarray,
    matches: np.ndarray,
    patch: np.ndarray,
    ridge: float,
    power: float,
) -> np.ndarray:
    count = len(atlases)
    length = len(patch)
    weights = np.empty((count, len(voxels)), dtype=np.float32)
    ours = np.empty(length, dtype=np.float32)
    errors = np.empty((count, len(target) * length), dtype=np.float32)
    dependency = np.empty((count, count))
    solution = np.empty(count)
    for n, voxel in enumerate(voxels):
        for c in range(len(target)):
            for p in range(length):
                ours[p] = (target[c, 0, voxel + patch[p]] - target[c, 1, voxel]) * target[c, 2, voxel]
            for a in range(count):
                match = matches[a, n]
                values = atlases[a, c, 0]
                row = errors[a, c * length :]
                mean = atlases[a, c, 1, match]
                scale = atlases[a, c, 2, match]
                for p in range(length):
                    row[p] = usable[c, n] * abs(ours[p] - (values[np.uint64(match + patch[p])] - mean) * scale)
        terms = length * usable[:, n].sum()
        for a in range(count):
            for b in range(a + 1):
                total = np.float32(0)
                for p in range(errors.shape[1]):
                    total += errors[a, p] * errors[b, p]
                mean_product = total / terms
                dependency[a, b] = mean_product * mean_product if power == 2 else mean_product**power
            dependency[a, a] += ridge
        _solve_for_ones(dependency, solution)
        total_weight = solution.sum()
        for a in range(count):
            weights[a, n] = solution[a] / total_weight
    return weights


@inlined
def _solve_for_ones(lower: np.ndarray, solution: np.ndarray) -> None:
    """Cholesky's method in place. LAPACK's call overhead would outweigh systems this small."""
    for a in range(len(lower)):
        for b in range(a + 1):
            rest = lower[a, b]
            for p in range(b):
                rest -= lower[a, p] * lower[b, p]
            lower[a, b] = np.sqrt(max(rest, 1e-12)) if a == b else rest / lower[b, b]
        rest = 1.0
        for p in range(a):
            rest -= lower[a, p] * solution[p]
        solution[a] = rest / lower[a, a]
    for a in range(len(lower) - 1, -1, -1):
        for p in range(a + 1, len(lower)):
            solution[a] -= lower[p, a] * solution[p]
        solution[a] /= lower[a, a]


@compiled(fastmath=True)
def _vote(
    fractions: np.ndarray,
    weights: np.ndarray,
    voxels: np.ndarray,
    matches: np.ndarray,
    patch: np.ndarray,
    active: np.ndarray,
    votes: np.ndarray,
) -> None:
    """A match votes with its whole patch, which smooths the weights."""
    for n in range(len(voxels)):
        for offset in patch:
            here = np.uint64(voxels[n] + offset)
            there = np.uint64(matches[n] + offset)
            if active[here]:
                for label in range(fractions.shape[1]):
                    votes[here, label] += weights[n] * fractions[there, label]


def fuse(method: str, voi: Voi, warped: Sequence[Warped]) -> Probabilities:
    if method == "best":
        return most_similar(voi, warped).probabilities
    if method == "joint":
        return _jointly(voi, warped)
    return vote(warped, similarity_weights(voi, warped) if method == "weighted" else np.ones(len(warped)))


def vote(warped: Sequence[Warped], weights: np.ndarray) -> Probabilities:
    fractions = (weights / weights.sum()).astype(np.float32)
    total = sum(share * subject.probabilities.array for share, subject in zip(fractions, warped, strict=True))
    return Probabilities(np.asarray(total), warped[0].probabilities.grid)


def similarity_weights(voi: Voi, warped: Sequence[Warped]) -> np.ndarray:
    """The inverse of the squared difference between standardised images, which is 2 - 2r."""
    return 1 / (1.001 - similarities(voi, warped))


def _jointly(voi: Voi, warped: Sequence[Warped]) -> Probabilities:
    fused = joint_fusion(
        np.stack([channel.image.array for channel in voi.channels]),
        np.stack([channel.mask.array for channel in voi.channels]),
        [np.stack([image.array for image in subject.images]) for subject in warped],
        [subject.probabilities.array for subject in warped],
    )
    return Probabilities(fused, voi.grid)
