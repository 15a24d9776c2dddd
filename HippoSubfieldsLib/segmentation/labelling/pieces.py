"""Keeping each structure in one piece."""

import numpy as np
import scipy
from scipy import ndimage

from ...core.images.image import Probabilities

# A piece this large, against its structure's largest, is no island: a lesion or a thick slice has cut the two apart.
LEAST_PIECE = 0.4
ROUNDS = 4
LEAST_SHARE, LONGEST_BRIDGE = 0.03, 4  # of a bridge's voxels: their probability, and their number if they are cubes
NEIGHBOURS = np.ones((3, 3, 3))


def without_islands(found: Probabilities) -> Probabilities:
    """An island goes to the next likeliest structure, or to the background if it is an island of that one too."""
    array = found.array.copy()
    for round_number in range(ROUNDS):
        labels = Probabilities(array, found.grid).labels().array
        stray = islands(labels)
        if not len(stray[0]):
            break
        fractions = array[stray]
        own = (np.arange(len(stray[0])), labels[stray])
        inside = fractions[:, 1:].sum(axis=1)
        fractions[own] = 0
        rest = fractions[:, 1:].sum(axis=1)
        kept = (rest > 0.02) & (round_number < ROUNDS - 2)
        fractions[:, 1:] *= np.where(kept, inside / np.maximum(rest, 0.02), 0)[:, None]
        fractions[:, 0] = 1 - fractions[:, 1:].sum(axis=1)
        array[stray] = fractions
    return Probabilities(array, found.grid)


def islands(labels: np.ndarray) -> tuple[np.ndarray, ...]:
    """The indices of the voxels that lie apart from the rest of their structure. Touching by a corner counts."""
    stray = np.zeros(labels.shape, dtype=bool)
    for label, window in enumerate(ndimage.find_objects(labels), start=1):
        if window is not None:
            pieces, _ = ndimage.label(labels[window] == label, NEIGHBOURS)
            sizes = np.bincount(pieces[pieces > 0])
            stray[window] |= (sizes < LEAST_PIECE * sizes.max())[pieces] & (pieces > 0)
    return np.nonzero(stray)


def bridged(found: Probabilities) -> Probabilities:
    """Each island is joined to its structure by the likeliest way, if that is short against the island's size."""
    array = found.array.copy()
    labels = found.labels().array
    # An oblique structure moves further from one slice to the next, the thicker they are.
    longest = LONGEST_BRIDGE * found.grid.spacing.max() / found.grid.spacing.min()
    for label in np.unique(labels[islands(labels)]):
        pieces, _ = ndimage.label(labels == label, NEIGHBOURS)
        near = (pieces > 0) | (array[..., label] > LEAST_SHARE)
        own = pieces[near]
        voxels = np.argwhere(near)
        sizes = np.bincount(own)
        tolls = np.where(own > 0, 1e-3, 1.5 - array[..., label][near])
        first, second = scipy.spatial.cKDTree(voxels).query_pairs(1.8, output_type="ndarray").T
        graph = scipy.sparse.csr_array(((tolls[first] + tolls[second]) / 2, (first, second)), shape=(len(own),) * 2)
        start = np.argmax(own == sizes[1:].argmax() + 1)
        _, before = scipy.sparse.csgraph.dijkstra(graph, directed=False, indices=start, return_predecessors=True)
        for piece in range(1, len(sizes)):
            at = np.argmax(own == piece)
            way = []
            while own[at] == piece and before[at] >= 0:
                at = before[at]
            while own[at] == 0 and before[at] >= 0:
                way.append(at)
                at = before[at]
            if 0 < len(way) <= min(sizes[piece] / 2, longest):
                array[tuple(voxels[way].T)] = np.eye(array.shape[-1])[label]
    return Probabilities(array, found.grid)
