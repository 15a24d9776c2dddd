import shutil

import numpy as np
import pytest

from HippoSubfieldsLib import InputError, open_atlas, train_atlas
from HippoSubfieldsLib.atlas.model import Network
from HippoSubfieldsLib.images.grid import Grid, affine_from
from HippoSubfieldsLib.learning.augmentation import thicken_slices
from HippoSubfieldsLib.learning.first_networks import standardise
from HippoSubfieldsLib.learning.inference import predict
from HippoSubfieldsLib.learning.runtime import run_network
from HippoSubfieldsLib.starter.cache import starter_folder
from Testing.phantoms import cube, ellipsoid, overlap


@pytest.fixture
def training():
    torch = pytest.importorskip("torch", reason="training needs the extra `train`")
    torch.set_num_threads(1)  # its threads spin while another test has a core
    from HippoSubfieldsLib.learning import training

    return training


def ball(random):
    grid = cube(7.5)
    inside = ellipsoid(grid, random.uniform(3, 5, 3), random.uniform(-2, 2, 3))
    return np.float32(inside + random.normal(0, 0.3, grid.shape)), np.eye(2, dtype=np.float32)[inside.astype(int)]


@pytest.mark.parametrize("bfloat16", [False, True])
def test_training_resumes_learns_and_exports_the_same_function(training, tmp_path, monkeypatch, bfloat16):
    import torch

    from HippoSubfieldsLib.learning.export import to_onnx

    if bfloat16 and not training.has_native_bfloat16():
        pytest.skip("this CPU has no bfloat16")
    monkeypatch.setattr(training, "has_native_bfloat16", lambda: bfloat16)
    arguments = 2, training.Budget(steps=128), tmp_path / "checkpoint.npz"
    training.Trainer(*arguments).train(ball, until=0.5, report=lambda *_: None)
    trainer = training.Trainer(*arguments)
    assert trainer.steps == 64
    trainer.train(ball, report=lambda *_: None)
    model, (scan, truth) = to_onnx(trainer.network), ball(np.random.default_rng(1000))
    found = run_network(Network(lambda: model, (1,), ()), standardise(scan)[None], count=2)[0]
    assert overlap(found[..., 1] > 0.5, truth[..., 1] > 0.5) > 0.85
    expected = trainer.network(torch.from_numpy(standardise(scan))[None, None]).softmax(1)[0, 1]
    assert found[..., 1] == pytest.approx(expected.detach().numpy(), abs=1e-3)


def test_training_replaces_an_atlass_network_which_is_withheld_from_its_own_subjects(training, starter, tmp_path):
    folder = shutil.copytree(starter_folder(split_ca=True), tmp_path / "atlas")
    before = open_atlas(folder).network.load_model()
    atlas = train_atlas(folder, minutes=0.05)
    assert atlas.network.people == ("ICBM152",)
    assert atlas.network.load_model() != before
    assert [path.suffix for path in sorted(folder.glob("*.*"))] == [".json", ".onnx"]
    assert starter.without("OAS1_0061").network is None
    assert starter.without("somebody else").network is not None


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
