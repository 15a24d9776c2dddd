"""The hippocampus's own directions, and the mirror between the sides."""

import numpy as np

from ..sides import Side

MIRROR = np.diag([-1.0, 1.0, 1.0, 1.0])  # swaps left and right about x = 0
LONG_AXIS_DEGREES = 32  # the hippocampus runs down and forwards at about this angle to the template's horizontal


def long_axes(axes: np.ndarray) -> np.ndarray:
    """The template's left, back and up directions, pitched so that the second runs along the hippocampus."""
    cos = np.cos(np.radians(LONG_AXIS_DEGREES))
    sin = np.sin(np.radians(LONG_AXIS_DEGREES))
    return axes @ np.array([[1, 0, 0], [0, cos, -sin], [0, sin, cos]])


def to_left(side: Side) -> np.ndarray:
    """The matrix that takes `side` of a symmetric template to its left, and back."""
    return np.eye(4) if side == "left" else MIRROR
