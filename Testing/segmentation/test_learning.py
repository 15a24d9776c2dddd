import numpy as np
import pytest

from HippoSubfieldsLib import InputError, train_atlas
from HippoSubfieldsLib.core.images.grid import Grid, affine_from
from HippoSubfieldsLib.segmentation.atlas.model import Network
from HippoSubfieldsLib.segmentation.learning.examples import thicken_slices
from HippoSubfieldsLib.segmentation.learning.inference import predict
from HippoSubfieldsLib.segmentation.learning.runtime import run_network
from HippoSubfieldsLib.studies.atlases.starter.sources import starter_folder
from Testing.phantoms import cube, ellipsoid


def test_the_starter_itself_cannot_be_trained(starter):
    with pytest.raises(InputError, match="cannot be changed"):
        train_atlas(starter_folder())


def test_a_damaged_network_is_refused():
    with pytest.raises(InputError, match="network is damaged"):
        run_network(Network(lambda: b"nonsense", (1,), ()), np.zeros((1, 8, 8, 8), np.float32), count=2)


def test_thick_slices_blur_but_shift_nothing():
    random, grid = np.random.default_rng(0), cube(15)
    for _ in range(5):
        thick = thicken_slices(random, np.float32(ellipsoid(grid, (7, 7, 7))), thickest=5)
        assert np.tensordot(thick, grid.points(), 3) / thick.sum() == pytest.approx([0, 0, 0], abs=0.2)


def test_the_network_finds_the_formation_from_a_badly_placed_voi(finished, starter):
    local = finished.by_side["right"]
    off = Grid(local.alignment.voi.grid.size, affine_from(np.eye(3), [8, -9, 8]) @ local.alignment.voi.grid.affine)
    found = [
        predict(starter.network, finished.scans, "right", grid, local.task.axes, count=6).probabilities
        for grid in (local.alignment.voi.grid, off)
    ]
    good, bad = (each.labels().labelled_points() for each in found)
    assert len(bad) == pytest.approx(len(good), rel=0.05)
    assert bad.mean(axis=0) == pytest.approx(good.mean(axis=0), abs=0.7)
