"""A few samples of a scan: enough to know it again, and far too few to show anything of the person."""

import itertools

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
    """The rank correlation of two signatures, in whichever order of the axes fits best. Slicer may reverse one."""
    if first == second:
        return 1.0
    ours, theirs = (_standardised(signature) for signature in (first, second))
    flips = [axes for count in range(4) for axes in itertools.combinations(range(3), count)]
    turned = (np.flip(theirs.transpose(order), axes) for order in itertools.permutations(range(3)) for axes in flips)
    return max(float(np.mean(ours * samples)) for samples in turned)


def _standardised(signature: str) -> np.ndarray:
    ranks = np.frombuffer(bytes.fromhex(signature), dtype=np.uint8).reshape(SHAPE)
    return (ranks - ranks.mean()) / (ranks.std() + 1e-9)
