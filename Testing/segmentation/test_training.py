import shutil
from dataclasses import replace

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason="training needs the extra `train`")

from HippoSubfieldsLib import open_atlas, train_atlas  # noqa: E402
from HippoSubfieldsLib.segmentation.atlas.model import Network  # noqa: E402
from HippoSubfieldsLib.segmentation.learning.examples import Example  # noqa: E402
from HippoSubfieldsLib.segmentation.learning.export import adapted, load_weights, to_onnx  # noqa: E402
from HippoSubfieldsLib.segmentation.learning.loss import Loss  # noqa: E402
from HippoSubfieldsLib.segmentation.learning.network import UNet  # noqa: E402
from HippoSubfieldsLib.segmentation.learning.runtime import run_network  # noqa: E402
from HippoSubfieldsLib.segmentation.learning.training import Budget, Training  # noqa: E402
from HippoSubfieldsLib.studies.atlases import atlas_training  # noqa: E402
from HippoSubfieldsLib.studies.atlases.atlas_training import Source, plain_example, window_for  # noqa: E402
from HippoSubfieldsLib.studies.atlases.starter.sources import starter_folder  # noqa: E402
from Testing.phantoms import cube, ellipsoid, overlap  # noqa: E402


def ball(random):
    grid = cube(11.5)
    inside = ellipsoid(grid, random.uniform(5, 8, 3), random.uniform(-2, 2, 3))
    scan = np.float32(inside + random.normal(0, 0.3, grid.shape))
    return [Example.of(scan[None], np.float32(inside)[..., None])]


def small_training(checkpoint):
    torch.manual_seed(0)
    return Training(UNet(2, inputs=1, widths=(16, 16)), Loss(2, {}, {(1,): 1.0}), Budget(steps=80), checkpoint, rate=3)


def test_training_resumes_to_the_same_end_learns_and_exports_the_same_function(tmp_path):
    list(small_training(tmp_path / "halves.pt").run(ball, until=0.5))
    resumed, unbroken = small_training(tmp_path / "halves.pt"), small_training(tmp_path / "whole.pt")
    assert resumed.step == 40
    list(resumed.run(ball))
    list(unbroken.run(ball))
    model = to_onnx(resumed.average)
    assert model == to_onnx(unbroken.average)

    (example,) = ball(np.random.default_rng(1000))
    found = run_network(Network(lambda: model, (1,), ()), example.channels, count=2)[0][..., 1]
    assert overlap(found.ravel() > 0.5, np.isin(np.arange(found.size), example.labelled)) > 0.85
    loaded = UNet(2, inputs=1, widths=(16, 16))
    load_weights(loaded, model)
    expected = loaded(torch.from_numpy(example.channels)[None]).softmax(1)[0, 1]
    assert found == pytest.approx(expected.detach().numpy(), abs=1e-3)


def test_the_adapted_network_knows_another_label_table_before_any_training(starter):
    source = Source.of(starter.subjects[0])
    window = window_for([source])
    example = plain_example(source, window, count=6)
    background, ca, dg, sub, ec, fimbria = example.shares
    example = replace(example, shares=np.array([background + ec, sub, ca + dg + fimbria]))
    network, outputs = adapted(starter.network.load_model(), len(starter.network.outputs) + 1, [example])
    found = run_network(Network(lambda: to_onnx(network), outputs, ()), example.channels, count=3)[0].argmax(axis=-1)
    truth = np.zeros(found.shape, dtype=int)
    truth.ravel()[example.labelled] = example.shares.argmax(axis=0)
    assert overlap(found == 2, truth == 2) > 0.9
    assert overlap(found == 1, truth == 1) > 0.7


@pytest.mark.xdist_group("brains")
def test_a_network_that_has_learnt_too_little_is_not_installed(brains_folder, tmp_path, monkeypatch):
    monkeypatch.setattr(atlas_training, "Budget", lambda *_: Budget(steps=3))
    folder, said = shutil.copytree(brains_folder, tmp_path / "atlas"), []
    assert train_atlas(folder, notify=said.append).network is None
    assert "the atlas is as it was, since the held-out subjects had" in said[-1]
    assert (folder / "atlas.json").read_bytes() == (brains_folder / "atlas.json").read_bytes()
    assert not list(folder.glob("*.pt"))


@pytest.mark.xdist_group("brains")
def test_from_the_starter_three_people_give_a_better_atlas_with_the_starters_terms(
    brains_folder, tmp_path, monkeypatch
):
    monkeypatch.setattr(atlas_training, "MOST_STEPS_FROM_STARTER", 4)
    folder = shutil.copytree(brains_folder, tmp_path / "atlas")
    atlas = train_atlas(folder, from_starter=True)
    assert atlas.network.held_out_dice["Hippocampus"] > 0.85
    assert "non-commercial" in atlas.all_credits[-1]
    assert "non-commercial" not in " ".join(open_atlas(brains_folder).all_credits)
    assert atlas.without("person 1000").network is None
    assert atlas.without("somebody else").network is not None


def test_an_atlas_of_one_person_keeps_its_network_and_says_why(starter, tmp_path):
    folder, said = shutil.copytree(starter_folder(), tmp_path / "atlas"), []
    assert train_atlas(folder, notify=said.append).network.id == starter.network.id
    assert "at least two" in said[-1]
