"""A few samples of a scan: enough to know it again, and far too few to show anything of the person."""

import hashlib
import itertools
from collections.abc import Iterator

import numpy as np

FRACTIONS = np.array([0.25, 0.35, 0.45])  # of each axis, from both its ends
SHAPE = (2 * len(FRACTIONS),) * 3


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
