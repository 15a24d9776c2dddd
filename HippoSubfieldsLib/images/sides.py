from typing import Literal

import numpy as np

Side = Literal["left", "right"]
SIDES: tuple[Side, ...] = ("left", "right")

MIRROR = np.diag([-1.0, 1.0, 1.0, 1.0])  # swaps left and right about x = 0


def to_left(side: Side) -> np.ndarray:
    """The matrix that takes `side` of a symmetric template to its left, and back."""
    return np.eye(4) if side == "left" else MIRROR
