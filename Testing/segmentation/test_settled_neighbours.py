import numpy as np
import pytest

from HippoSubfieldsLib.core.images.image import Probabilities
from HippoSubfieldsLib.core.images.label_table import HORN, TABLE
from HippoSubfieldsLib.segmentation.labelling.neighbours import weighed_by_tissue
from Testing.phantoms import as_fixed, cube

TONES = [("T1", 0.3, 1.4), ("T2", 2.2, 0.6), ("FLAIR", 0.15, 0.75)]
GRID = cube(24, 0.4)
ACROSS = np.abs(GRID.points()[..., 0])


def settled(shares, tones, contrast):
    array = np.zeros((*GRID.shape, TABLE.count), dtype=np.float32)
    for name, share in shares.items():
        array[..., TABLE.position_of(name)] = share
    array[..., 0] = 1 - array.sum(axis=-1)
    scan = 700 * tones * np.random.default_rng(0).normal(1, 0.05, GRID.shape)
    return weighed_by_tissue(Probabilities(array, GRID), as_fixed(scan, GRID, contrast)).labels().array


@pytest.mark.parametrize(("contrast", "fluid", "white"), TONES)
def test_a_blob_over_a_sulcus_becomes_its_two_banks(contrast, fluid, white):
    banks = (ACROSS > 0.8) & (ACROSS < 3.6)
    blob = np.interp(ACROSS, (2, 5), (0.85, 0.1))
    tones = np.select([ACROSS < 0.8, banks], [fluid, 1], white)
    labelled = settled({"Perirhinal cortex": blob}, tones, contrast) > 0
    assert labelled[banks].mean() > 0.85
    assert not labelled[(ACROSS < 0.5) | (ACROSS > 4.1)].any()


@pytest.mark.parametrize(("contrast", "fluid", "white"), TONES)
def test_a_wide_horn_is_labelled_to_its_walls_and_no_further(contrast, fluid, white):
    tones = np.select([ACROSS < 4, ACROSS > 9], [fluid, 1], white)
    shares = {HORN: np.interp(ACROSS, (1, 6), (0.8, 0)), "Amygdala": 0.9 * (ACROSS > 9)}
    horn = settled(shares, tones, contrast) == TABLE.position_of(HORN)
    assert horn[ACROSS < 3.5].all()
    assert not horn[ACROSS > 4.3].any()
    assert not (shares[HORN] > 0.5)[ACROSS > 3].any()
