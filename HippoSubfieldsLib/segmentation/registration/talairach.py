"""Finding the Talairach landmarks, and the twelve-box transform between two sets of them (Pham 2005, 4.1)."""

import numpy as np
import scipy

from ...core.images.grid import Grid, affine_from, apply_affine, box_corners
from ...core.images.image import Image
from ...core.images.landmarks import IN_TEMPLATE, Landmarks
from ...core.images.resampling import smooth
from ...core.images.sampling import sample
from ...core.images.transform import Affine, Field, Transform
from .refinement import Fixed
from .template import Template

USUAL_SIZE = 0.92  # of a brain, against the template
TABLE_SPACING_MM = 3.0


def template_landmarks(template: Template) -> Landmarks:
    return Landmarks.of(IN_TEMPLATE).with_extents(template.coarse.brain_mask.labelled_points())


def piecewise_linear(points: np.ndarray, source: Landmarks, target: Landmarks) -> np.ndarray:
    """Each of the twelve boxes of `source` is stretched onto that of `target`; the outer ones go on beyond it."""
    local = apply_affine(np.linalg.inv(source.frame), points)
    planes = target.planes()
    for axis, knots in enumerate(source.planes([USUAL_SIZE * plane for plane in planes])):
        along = local[..., axis]
        box = np.clip(np.searchsorted(knots, along) - 1, 0, len(knots) - 2)
        local[..., axis] = planes[axis][box] + (along - knots[box]) * (np.diff(planes[axis]) / np.diff(knots))[box]
    return apply_affine(target.frame, local)


def talairach_transform(source: Landmarks, target: Landmarks) -> Transform:
    """As a field and the nearest affine transform, so that it composes, inverts and is saved like any other."""
    corners = apply_affine(source.frame, box_corners([-100, -100, -100], [100, 130, 100]))
    grid = Grid.around(corners, spacing=TABLE_SPACING_MM, axes=source.frame[:3, :3])
    points = grid.points()
    mapped = piecewise_linear(points, source, target)
    inner = np.s_[10:-10:3, 10:-10:3, 10:-10:3]
    known = np.pad(points[inner].reshape(-1, 3), ((0, 0), (0, 1)), constant_values=1)
    fit = np.linalg.lstsq(known, mapped[inner].reshape(-1, 3), rcond=None)[0].T
    matrix = affine_from(fit[:, :3], fit[:, 3])
    residual = apply_affine(np.linalg.inv(matrix), mapped) - points
    return Transform((Field(Image(residual.astype(np.float32), grid)), Affine(matrix)))


def midsagittal_plane(brain: Fixed, point: np.ndarray, axes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A point and the normal of the plane of greatest symmetry, from a guess through `point` across `axes[:, 0]`."""
    image = smooth(brain.image, sigma=1.5)
    inside = brain.mask.labelled_points()
    inside = np.random.default_rng(0).permutation(inside[np.abs((inside - point) @ axes[:, 0]) < 30])[:8000]
    values = sample(image, inside)

    def plane(moves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        normal = axes @ [50, moves[1], moves[2]]  # tilts are in mm at 50 mm from the point
        return point + moves[0] * axes[:, 0], normal / np.linalg.norm(normal)

    def asymmetry(moves: np.ndarray) -> float:
        origin, normal = plane(moves)
        return float(np.mean((sample(image, inside - 2 * np.outer((inside - origin) @ normal, normal)) - values) ** 2))

    settings = {"initial_simplex": 2 * np.eye(4, 3, k=-1), "xatol": 0.05}
    return plane(scipy.optimize.minimize(asymmetry, np.zeros(3), method="Nelder-Mead", options=settings).x)
