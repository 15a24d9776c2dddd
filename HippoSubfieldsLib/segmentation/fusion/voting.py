"""Label fusion: from warped candidates to probabilities."""

from collections.abc import Sequence

import numpy as np

from ...core.images.image import Probabilities
from ..initialization.candidates import Warped, most_similar, similarities
from ..initialization.voi import Voi
from .joint import joint_fusion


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
