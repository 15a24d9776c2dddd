from typing import Literal

import numpy as np
from scipy.spatial.transform import Rotation

Side = Literal["left", "right"]
SIDES: tuple[Side, ...] = ("left", "right")

MIRROR = np.diag([-1.0, 1.0, 1.0, 1.0])  # swaps left and right about x = 0
LONG_AXIS_DEGREES = 32  # the hippocampus runs down and forwards at about this angle to the template's horizontal


def long_axes(axes: np.ndarray) -> np.ndarray:
    """The template's left, back and up directions, pitched so that the second runs along the hippocampus."""
    return axes @ Rotation.from_euler("x", LONG_AXIS_DEGREES, degrees=True).as_matrix()


def to_left(side: Side) -> np.ndarray:
    """The matrix that takes `side` of a symmetric template to its left, and back."""
    return np.eye(4) if side == "left" else MIRROR
