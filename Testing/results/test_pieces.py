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


def test_a_structure_that_anothers_bridge_cuts_does_not_lose_its_end():
    shares = np.zeros((*GRID.shape, 3), dtype=np.float32)
    shares[10, 10, 2:46, 1] = 0.6  # a thin rod
    shares[10, 2:19, 36, 2] = shares[10, 2:7, 30:36, 2] = 0.9  # a smaller structure crosses it,
    shares[10, 10, 36, 2] = 0.3  # and is cut by it
    shares[..., 0] = 1 - shares.sum(axis=-1)
    shares[10, 11, 35:38] = [[0.6, 0.4, 0], [0.05, 0.05, 0.9], [0.6, 0.4, 0]]  # a way round
    shares[9:12, 9:12, 2:12] = [0.1, 0.9, 0]  # the bulk of the rod
    found = without_islands(bridged(Probabilities(shares, GRID))).labels().array
    assert (found[10, 10, 37:46] == 1).all()


def test_a_fifth_of_a_structure_that_thick_slices_cut_off_is_kept():
    labels = np.zeros((4, 12, 50), dtype=np.uint8)
    labels[1, 3:9, 2:30] = labels[2, 3:9, 38:45] = 1
    shares = np.stack([1 - labels, labels], axis=-1).astype(np.float32)
    for slice_mm, kept in ((4.0, labels.sum()), (1.0, labels[1].sum())):
        found = without_islands(Probabilities(shares, Grid((50, 12, 4), np.diag([1, 1, slice_mm, 1]))))
        assert found.labels().array.sum() == kept


def test_uprightness_is_the_height_of_a_section_over_its_width():
    points = GRID.points_where(ellipsoid(GRID, (10, 22, 7))) @ long_axes(np.eye(3)).T
    assert abs(uprightness(points, np.eye(3)) - 0.7) < 0.04
