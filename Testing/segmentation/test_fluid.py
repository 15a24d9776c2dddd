import numpy as np
import pytest

from HippoSubfieldsLib.core.images.image import Probabilities
from HippoSubfieldsLib.segmentation.contours.fluid_rim import fluid_shares
from HippoSubfieldsLib.segmentation.contours.level_set import Band
from Testing.phantoms import as_fixed, cube, ellipsoid


@pytest.mark.parametrize(("contrast", "fluid", "white"), [("T1", 0.45, 1.4), ("T2", 2.2, 0.6), ("FLAIR", 0.2, 0.75)])
def test_a_rim_of_fluid_within_the_labels_is_found_under_bias_and_noise_and_white_matter_is_not(contrast, fluid, white):
    grid = cube(64, 0.6)
    labelled, points = ellipsoid(grid, (8, 16, 6)), grid.points()
    rim, alveus = (labelled & (sign * points[..., 2] > 4.2) for sign in (1, -1))
    scan = np.select([rim, alveus, labelled], [fluid, white, 1], white) * np.exp(points[..., 1] / 40)
    scan *= np.random.default_rng(0).normal(1, 0.06, grid.shape)
    band = Band.around(Probabilities(np.stack([~labelled, labelled], axis=-1).astype(np.float32), grid), 1.3)
    found = fluid_shares(as_fixed(scan, grid, contrast), band) > 0.25
    assert found[band.gather(rim)].mean() > 0.7
    assert found[band.gather(labelled & ~rim)].mean() < 0.01
