import numpy as np

from HippoSubfieldsLib.images.directions import long_axes
from HippoSubfieldsLib.measures.pieces import without_islands
from HippoSubfieldsLib.measures.shape import uprightness
from Testing.phantoms import cube, ellipsoid, soft

GRID = cube(24)


def test_an_island_goes_to_what_surrounds_it_and_a_structure_cut_in_two_keeps_both_halves():
    halves = ellipsoid(GRID, (5, 5, 5), (-14, 12, 0)) | ellipsoid(GRID, (4.5, 4.5, 4.5), (14, 12, 0))
    expected = halves + 2 * ellipsoid(GRID, (7, 7, 7), (0, -10, 0))
    labels = expected.copy()
    labels[ellipsoid(GRID, (1, 1, 1), (0, -10, 0))] = 1
    labels[ellipsoid(GRID, (2, 2, 2), (0, 15, 15))] = 2
    found = soft(labels, GRID, 3)
    assert not np.array_equal(found.labels().array, expected)
    assert np.array_equal(without_islands(found).labels().array, expected)


def test_uprightness_is_the_height_of_a_section_over_its_width():
    points = GRID.points_where(ellipsoid(GRID, (10, 22, 7))) @ long_axes(np.eye(3)).T
    assert abs(uprightness(points, np.eye(3)) - 0.7) < 0.04
