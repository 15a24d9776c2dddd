import numpy as np

from HippoSubfieldsLib.core.images.grid import Grid, long_axes
from HippoSubfieldsLib.core.images.image import Probabilities
from HippoSubfieldsLib.segmentation.evidence.side_evidence import uprightness
from HippoSubfieldsLib.segmentation.labelling.labelling import bridged, without_islands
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


def test_a_thin_sheet_is_joined_across_a_doubtful_gap_and_not_across_a_sure_one():
    shares = np.zeros(GRID.shape, dtype=np.float32)
    shares[10, 2:20, 12:30], shares[10, 5:10, 5:10], shares[10, 5:10, 32:37] = 0.9, 0.9, 0.9
    shares[10, 7, 10:12] = 0.3
    expected = shares > 0.2
    expected[:, :, 32:] = False
    found = without_islands(bridged(Probabilities(np.stack([1 - shares, shares], axis=-1), GRID)))
    assert np.array_equal(found.labels().array, expected)


def test_an_oblique_rod_that_thick_slices_cut_into_steps_stays_whole():
    grid = Grid((50, 12, 4), np.diag([1.0, 1.0, 5.0, 1.0]))
    shares = np.zeros(grid.shape, dtype=np.float32)
    shares[1:3, 3:9, 2:48] = 0.2
    shares[1, 3:9, 2:30] = 0.9
    shares[2, 3:9, 38:44] = 0.9
    found = without_islands(bridged(Probabilities(np.stack([1 - shares, shares], axis=-1), grid))).labels().array
    assert found[shares > 0.5].all()
    assert found[shares < 0.5].sum() == 8  # the gap


def test_uprightness_is_the_height_of_a_section_over_its_width():
    points = GRID.points_where(ellipsoid(GRID, (10, 22, 7))) @ long_axes(np.eye(3)).T
    assert abs(uprightness(points, np.eye(3)) - 0.7) < 0.04
