"""Corrective learning (Wang et al. 2011): fusion errs alike in every scan, so its errors can be learnt and undone.

The paper boosts stumps for each label. One small perceptron for all of them gives probabilities, which contours need.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ...core.errors import InputError
from ...core.images.image import Image, Probabilities
from ...core.images.resampling import blur
from ...core.images.sampling import sample
from ..atlas.model import Corrector
from ..initialization.routes import Warped
from ..initialization.voi import Voi
from .joint import vote

Layers = Sequence[np.ndarray]  # the hidden layer's weights and offsets, and then the output's

CUBE = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=3)))
CROSS = CUBE[np.abs(CUBE).sum(axis=1) <= 1]
SURE = 0.97  # a voxel whose surroundings agree better than this is left alone
HIDDEN = 64
STEPS = 4000
BATCH = 512
LEARNING_RATE = 0.006
DECAY = 0.1


@dataclass(frozen=True, eq=False)
class Lessons:
    """Voxels near the borders: a row of each array for each."""

    features: np.ndarray
    fused: np.ndarray  # the share of each label
    truth: np.ndarray


def describe(voi: Voi, warped: Sequence[Warped], fused: Probabilities, axes: np.ndarray) -> tuple[np.ndarray, ...]:
    """The mask of the voxels near a border, and their features. `axes` are those of a left hippocampus."""
    grid = fused.grid
    inside = fused.foreground > 0.5
    smoothed = np.stack([blur(channel, 1.0) for channel in np.moveaxis(fused.array, -1, 0)], axis=-1)
    band = smoothed.max(axis=-1) < SURE
    near = smoothed[..., 0] < SURE
    points = grid.points_where(band)
    steps = axes.T * grid.spacing.min()

    def around(array: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        return sample(Image(array, grid), points[:, None] + offsets @ steps).reshape(len(points), -1)

    def standardised(array: np.ndarray) -> np.ndarray:
        return (array - np.median(array[inside])) / (array[near].std() + np.float32(1e-3))

    columns = [
        (points - grid.points_where(inside).mean(axis=0)) @ axes / 10,
        *(maps[band] for maps in (fused.array, vote(warped, np.ones(len(warped))).array, smoothed)),
        around(np.ascontiguousarray(smoothed[..., 1:]), 2 * CROSS),
    ]
    for number, channel in sorted(enumerate(voi.channels), key=lambda each: each[1].contrast):
        atlases = np.mean([subject.images[number].array for subject in warped], axis=0)
        columns += [around(standardised(channel.image.array), CUBE), around(standardised(atlases), CROSS)]
    return band, np.hstack(columns, dtype=np.float32)


def suits(corrector: Corrector, voi: Voi) -> bool:
    """Tell whether a corrector has learnt from scans of these contrasts and this resolution."""
    same_contrasts = sorted(channel.contrast for channel in voi.channels) == sorted(corrector.contrasts)
    return same_contrasts and bool(np.isclose(voi.grid.spacing.min(), corrector.spacing_mm, rtol=0.2))


def corrected(
    corrector: Corrector, voi: Voi, warped: Sequence[Warped], fused: Probabilities, axes: np.ndarray
) -> Probabilities:
    if not (fused.foreground > 0.5).any():
        return fused
    band, features = describe(voi, warped, fused, axes)
    array = fused.array.copy()
    layers = corrector.load_layers()
    if [layer.shape for layer in layers] != _shapes(features.shape[1], array.shape[-1]):
        raise InputError("the atlas's corrector does not fit its labels. Copy or build the atlas again.")
    array[band] = answer(layers, features, array[band])
    return Probabilities(array, fused.grid)


def answer(layers: Layers, features: np.ndarray, fused: np.ndarray) -> np.ndarray:
    return _forward(layers, features, fused)[1]


def fit(lessons: Sequence[Lessons]) -> list[np.ndarray]:
    """Train a corrector by AdamW on the cross-entropy. It starts as no correction at all."""
    features, fused, truth = (np.vstack([vars(lesson)[name] for lesson in lessons]) for name in vars(lessons[0]))
    random = np.random.default_rng(0)
    width = features.shape[1]
    layers = [np.zeros(shape, dtype=np.float32) for shape in _shapes(width, truth.shape[1])]
    layers[0][:] = random.normal(0, width**-0.5, layers[0].shape)
    means = [0 * layer for layer in layers]
    squares = [0 * layer for layer in layers]
    for step in range(STEPS):
        chosen = random.integers(len(features), size=BATCH)
        hidden, found = _forward(layers, given := features[chosen], fused[chosen])
        error = (found - truth[chosen]) / BATCH
        back = error @ layers[2].T * (hidden > 0)
        gradients = given.T @ back, back.sum(axis=0), hidden.T @ error, error.sum(axis=0)
        rate = LEARNING_RATE * min((step + 1) / 100, 1 - step / STEPS)
        for layer, mean, square, gradient in zip(layers, means, squares, gradients, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            layer -= rate * (mean / (np.sqrt(square) + 1e-8) + DECAY * layer)
    return layers


def _shapes(features: int, labels: int) -> list[tuple[int, ...]]:
    return [(features, HIDDEN), (HIDDEN,), (HIDDEN, labels), (labels,)]


def _forward(layers: Layers, features: np.ndarray, fused: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    hidden = np.maximum(features @ layers[0] + layers[1], 0)
    return hidden, scipy.special.softmax(hidden @ layers[2] + layers[3] + np.log(fused + 0.03), axis=1)
