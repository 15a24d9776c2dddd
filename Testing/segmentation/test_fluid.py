import numpy as np
import pytest

from HippoSubfieldsLib.core.images.image import Probabilities
from HippoSubfieldsLib.segmentation.contours.fluid_rim import RimHints, fluid_shares, rim_shares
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


def rimmed(fluid, rim_mm):
    """Labels that take in a rim of fluid all round, with white matter beyond it."""
    grid = cube(64, 0.6)
    labelled, tissue, wet = (ellipsoid(grid, np.array((8, 16, 6)) + gain) for gain in (0, -0.6, rim_mm))
    scan = np.select([tissue if rim_mm else labelled, wet], [1, fluid], 1.4)
    band = Band.around(Probabilities(np.stack([~labelled, labelled], axis=-1).astype(np.float32), grid), 1.3)
    return as_fixed(scan, grid, "T1"), band, band.gather(labelled & ~tissue)


def test_a_pale_rim_is_found_in_a_scan_whose_ventricles_are_as_pale():
    scan, band, rim = rimmed(fluid=0.68, rim_mm=1)
    assert fluid_shares(scan, band, fluid_level=0.62)[rim].mean() > 2 * fluid_shares(scan, band, 0.3)[rim].mean()


def test_a_hippocampus_of_usual_size_loses_its_rim_only_if_it_lies_in_fluid():
    hints = RimHints([1], None, shrunkenness=0)
    scan, band, rim = rimmed(fluid=0.3, rim_mm=1)
    assert rim_shares(scan, band, hints)[rim].mean() > 0.5
    scan, band, _ = rimmed(fluid=0.3, rim_mm=0)
    across, along, _ = np.moveaxis(scan.image.grid.points(), -1, 0)
    scan.image.array[(across > 7) & (np.abs(along) < 2)] = 0.3  # the horn, at one place
    assert fluid_shares(scan, band).max() > 0.9
    assert not rim_shares(scan, band, hints).any()
