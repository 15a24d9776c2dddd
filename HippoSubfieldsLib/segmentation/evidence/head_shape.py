"""What a head's width, length and height say about its header. All come from its affine matrix to the template."""

import numpy as np

from ...core.images.grid import Grid, apply_affine, nearest_orthogonal

AXES = ("width", "length", "height")
# Two ways in which shapes differ, as weights of the three logarithms: wide against long, and high against flat.
# Their means and spreads are those of the training scans. Peoples differ much in the first, and little in the second.
WAYS = np.array([[1, -1, 0], [-0.5, -0.5, 1]])
USUAL = np.array([-0.01, -0.085])
SPREADS = np.array([0.08, 0.032])

TEMPLATE_SCALES = (0.93, 1.07)  # the template is larger and much higher than nearly every head
TEMPLATE_SCALES_APART = 0.075
TEMPLATE_DEGREES = 10
TEMPLATE_ORIGIN_MM = 10
TEMPLATE_MIDDLE = np.array([0, 18, 12])  # of the boxes that templates come in, and of the brain in them
TEMPLATE_MIDDLE_MM = 14


def shape_oddness(to_template: np.ndarray) -> float:
    """In standard deviations."""
    return float(np.linalg.norm(_scores(to_template)))


def oddest_length(to_template: np.ndarray) -> tuple[int, float]:
    """The one axis whose error would best explain the shape, and its length over what the other two suggest."""
    effects = WAYS / SPREADS[:, None]
    sizes = np.linalg.norm(effects, axis=0)
    explained = _scores(to_template) @ effects / sizes
    axis = int(np.abs(explained).argmax())
    return axis, float(np.exp(explained[axis] / sizes[axis]))


def is_template_shaped(grid: Grid, to_template: np.ndarray, *, is_whole: bool) -> bool:
    """Whether it was scaled into a template's space. A whole head that has lost its origin still lies in the box."""
    scales = _scales(to_template)
    least, most = TEMPLATE_SCALES
    turn = nearest_orthogonal(to_template[:3, :3])
    is_straight = np.trace(turn) > 1 + 2 * np.cos(np.radians(TEMPLATE_DEGREES))
    keeps_origin = np.linalg.norm(to_template[:3, 3]) < TEMPLATE_ORIGIN_MM
    fills_box = np.linalg.norm(apply_affine(to_template, grid.centre) - TEMPLATE_MIDDLE) < TEMPLATE_MIDDLE_MM
    has_size = least < scales.min() and scales.max() < most and np.ptp(scales) < TEMPLATE_SCALES_APART
    return bool(has_size and is_straight and (keeps_origin or (fills_box and is_whole)))


def _scales(to_template: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.linalg.inv(to_template)[:3, :3], axis=0)


def _scores(to_template: np.ndarray) -> np.ndarray:
    return (WAYS @ np.log(_scales(to_template)) - USUAL) / SPREADS
