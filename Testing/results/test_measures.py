import math

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from HippoSubfieldsLib.core.images.grid import Grid
from HippoSubfieldsLib.core.images.image import Image, Probabilities
from HippoSubfieldsLib.core.images.similarity import compare_masks
from HippoSubfieldsLib.segmentation.labelling.labelling import uncertain_places, voxel_uncertainty
from Testing.phantoms import cube, ellipsoid


def test_metrics_agree_with_a_naive_calculation_on_unequal_voxels():
    grid = Grid((14, 12, 10), np.diag([0.5, 1, 2, 1]))
    found, reference = np.zeros((2, *grid.shape), bool)
    found[2:7, 2:8, 2:10], reference[3:8, 2:8, 4:10] = True, True
    shells = found.copy(), reference.copy()
    shells[0][3:6, 3:7, 3:9], shells[1][4:7, 3:7, 5:9] = False, False
    between = cdist(*map(grid.points_where, shells))
    distances = np.hstack([between.min(axis=0), between.min(axis=1)])
    agreement = compare_masks(found, reference, grid)
    assert (agreement.dice, agreement.jaccard) == pytest.approx((2 * 144 / 420, 144 / 276))
    assert agreement.volume_error_percent == pytest.approx(100 * 60 / 180)
    assert (agreement.false_positive_ratio, agreement.false_negative_ratio) == pytest.approx((96 / 144, 36 / 144))
    assert agreement.mean_surface_distance_mm == pytest.approx(distances.mean())
    assert agreement.hausdorff95_mm == pytest.approx(np.percentile(distances, 95))


def test_a_missed_structure_scores_zero_and_has_no_distance():
    agreement = compare_masks(np.zeros(cube(3).shape, bool), ellipsoid(cube(3), (2, 2, 2)), cube(3))
    assert (agreement.dice, agreement.volume_error_percent) == (0, -100)
    assert math.isnan(agreement.hausdorff95_mm)


def test_two_sure_sources_that_disagree_are_doubted():
    first, second = (Probabilities(np.broadcast_to(np.float32(each), (3, 3, 3, 2)), cube(1)) for each in np.eye(2))
    assert voxel_uncertainty(first).array.max() == 0
    assert voxel_uncertainty(first, (first, second)).array.min() == 1


def test_uncertain_places_come_worst_first():
    grid = cube(20)
    level = 0.5 * ellipsoid(grid, (4, 4, 4), (-10, 0, 0)) + ellipsoid(grid, (4, 4, 4), (10, 5, 0))
    assert np.array(uncertain_places(Image(level, grid))).tolist() == [[10, 5, 0], [-10, 0, 0]]
