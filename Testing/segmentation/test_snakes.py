import numpy as np
import pytest
from scipy import ndimage

from HippoSubfieldsLib.core.images.resampling import blur
from HippoSubfieldsLib.segmentation.contours.snake import (
    SnakeSettings,
    edge_gradient,
    evolve_with_snakes,
    gradient_vector_flow,
    move_snake,
    signed_distance,
)
from HippoSubfieldsLib.segmentation.initialization.voi import Voi
from Testing.phantoms import as_fixed, cube, ellipsoid, overlap, soft

ANGLES = np.linspace(0, 2 * np.pi, 200, endpoint=False)
CIRCLE = np.stack([np.sin(ANGLES), np.cos(ANGLES)], axis=1)


def test_the_gvf_snake_enters_the_concavity_of_a_u_where_a_plain_one_does_not():
    shape = np.zeros((64, 64), bool)
    shape[14:50, 14:50] = True
    hollow = np.s_[14:38, 26:38]
    shape[hollow] = False
    edges = ndimage.gaussian_filter(1.0 * (shape & ~ndimage.binary_erosion(shape)), 1)
    edges /= edges.max()

    def filled(force):
        force = force / (np.linalg.norm(force, axis=0) + 1e-9)
        snake = move_snake(31.5 + 28 * CIRCLE, force, iterations=400, tension=0.05, rigidity=0, step=0.5)
        return signed_distance(snake, 64, 64, 1.0) < 0.5

    plain, flowing = filled(edge_gradient(edges)), filled(gradient_vector_flow(edges, iterations=200))
    assert plain[hollow].mean() > 0.8
    assert flowing[hollow].mean() < 0.1
    assert overlap(flowing, shape) > 0.95


def test_signed_distance_is_that_of_a_circle():
    expected = np.hypot(*(2.0 * np.indices((15, 15)) - 14.2)) - 9
    assert signed_distance(14.2 + 9 * CIRCLE, 15, 15, 2.0) == pytest.approx(expected, abs=0.01)


def test_snakes_move_the_outline_to_the_edges_and_keep_subfields_inside():
    grid = cube(18)
    parts = np.where(grid.points()[..., 1] < 0, 1, 2)
    truth, start = (parts * ellipsoid(grid, (7, 13, 8), centre) for centre in ((0, 0, 0), (1, 0, 1)))
    voi = Voi((as_fixed(blur(0.9 - 0.4 * (truth > 0), 0.5), grid),))
    settings = SnakeSettings(canny_percentile=90)
    found = evolve_with_snakes(voi, soft(start, grid, 3), settings=settings).probabilities
    labels = found.labels().array
    assert found.array.sum(axis=-1) == pytest.approx(1, abs=1e-5)
    assert overlap(labels == 1, truth == 1) > overlap(start == 1, truth == 1) + 0.03
    assert np.mean((labels == parts)[labels > 0]) > 0.99
