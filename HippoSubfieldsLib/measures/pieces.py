"""Keeping each structure in one piece."""

import numpy as np
from scipy import ndimage

from ..images.image import Probabilities

# A piece this large, against its structure's largest, is no island: a lesion or a thick slice has cut the two apart.
LEAST_PIECE = 0.4
ROUNDS = 4


def without_islands(found: Probabilities) -> Probabilities:
    """An island goes to the next likeliest structure, or to the background if it is an island of that one too."""
    array = found.array.copy()
    for round_number in range(ROUNDS):
        labels = Probabilities(array, found.grid).labels().array
        stray = islands(labels)
        if not len(stray[0]):
            break
        shares, own = array[stray], (np.arange(len(stray[0])), labels[stray])
        inside = shares[:, 1:].sum(axis=1)
        shares[own] = 0
        rest = shares[:, 1:].sum(axis=1)
        kept = (rest > 0.02) & (round_number < ROUNDS - 2)
        shares[:, 1:] *= np.where(kept, inside / np.maximum(rest, 0.02), 0)[:, None]
        shares[:, 0] = 1 - shares[:, 1:].sum(axis=1)
        array[stray] = shares
    return Probabilities(array, found.grid)


def islands(labels: np.ndarray) -> tuple[np.ndarray, ...]:
    """The indices of the voxels that lie apart from the rest of their structure. Touching by a corner counts."""
    stray = np.zeros(labels.shape, dtype=bool)
    for label, window in enumerate(ndimage.find_objects(labels), start=1):
        if window is not None:
            pieces, _ = ndimage.label(labels[window] == label, np.ones((3, 3, 3)))
            sizes = np.bincount(pieces[pieces > 0])
            stray[window] |= (sizes < LEAST_PIECE * sizes.max())[pieces] & (pieces > 0)
    return np.nonzero(stray)
