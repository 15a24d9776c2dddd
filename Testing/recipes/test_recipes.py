"""The recipes of the starter and of its neighbours from end to end, on one host and one expert brain."""

from functools import partial

import numpy as np
import pytest

pytest.importorskip("torch", reason="training needs the extra `train`")

from HippoSubfieldsLib.core.folders import resource_path
from HippoSubfieldsLib.formats.labelled_sets import read_manifest
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.segmentation.atlas.learned_files import is_plain_model
from HippoSubfieldsLib.segmentation.atlas.model import Network
from HippoSubfieldsLib.segmentation.learning.export import load_weights, to_onnx
from HippoSubfieldsLib.segmentation.learning.network import UNet
from HippoSubfieldsLib.segmentation.learning.runtime import run_network
from HippoSubfieldsLib.segmentation.learning.training import Budget, Training
from HippoSubfieldsLib.studies.atlases.cases import read_case
from recipes.borders import __main__ as borders
from recipes.borders.synthesis import draw_example as draw_border_example
from recipes.neighbours import synthesis as neighbours
from recipes.neighbours.__main__ import loss_of, starting_network
from recipes.neighbours.labels import AMYGDALA, neighbours_in
from recipes.starter.__main__ import LOSS, WINDOW, draw_twins
from recipes.starter.experts import read_experts
from recipes.starter.gyrus import read_guide
from recipes.starter.hemispheres import scanned_hemispheres
from recipes.starter.hosts import make_host
from recipes.starter.protocol import CLASSES, HIPPOCAMPUS
from recipes.starter.scene import SPACING_MM
from recipes.starter.synthesis import Sources, synthesise
from Testing.phantoms import overlap

pytestmark = pytest.mark.xdist_group("recipes")


@pytest.fixture(scope="module")
def material(starter, data):
    case = read_manifest(data / "miccai2012/train.csv")[0]
    expert = read_experts(data / "winterburn", (1,))[0]
    half = next(iter(scanned_hemispheres(case.id, *read_case(case), starter.template)))
    host = make_host(half, [expert], read_guide(data / "templates", starter.template))
    return case, expert, half, host


def test_the_starters_synthesises_trains_and_exports(starter, material, tmp_path):
    _, expert, _, host = material
    sources = Sources([host], {expert.name: expert}, [])

    network = UNet(len(CLASSES))
    load_weights(network, starter.network.load_model())
    training = Training(network, LOSS, Budget(steps=3), tmp_path / "checkpoint.pt", rate=0.05)
    assert 0 < next(training.run(partial(draw_twins, sources))) < 2
    model = to_onnx(training.average)
    assert is_plain_model(model)
    assert model != starter.network.load_model()

    example = synthesise(np.random.default_rng(1), sources, WINDOW, "fine")[0].example(SPACING_MM)
    outputs = tuple(1 if number in HIPPOCAMPUS else 0 for number in range(1, len(CLASSES)))
    found = run_network(Network(lambda: model, outputs, ()), example.channels, count=2)[0][..., 1].ravel() > 0.5
    truth = np.zeros_like(found)
    truth[example.labelled] = example.shares[list(HIPPOCAMPUS)].sum(axis=0) > 0.5
    assert overlap(found, truth) > 0.75


def test_the_neighbours_keeps_the_experts_amygdala_and_trains(material, tmp_path, monkeypatch):
    case, expert, half, host = material
    labels = read_labels(case.labels)
    sources = neighbours.Sources([host], {expert.name: expert}, {host.name: neighbours_in(half, host, labels)})
    monkeypatch.delitem(neighbours.KINDS, "old")

    examples = [neighbours.draw_twins(sources, np.random.default_rng(seed))[0] for seed in range(3)]
    drawn = np.median([example.shares[AMYGDALA].sum() for example in examples])
    assert drawn == pytest.approx(np.sum(labels.array == 32) * labels.grid.voxel_volume, rel=0.35)  # heads are scaled

    training = Training(starting_network(from_starter=True), loss_of, Budget(steps=2), tmp_path / "checkpoint.pt")
    assert 0 < next(training.run(partial(neighbours.draw_twins, sources))) < 20
    assert is_plain_model(to_onnx(training.average))


def test_the_borders_recipe_trains_and_the_shipped_network_mends_spoiled_labels(material, tmp_path):
    _, expert, _, host = material
    draw = partial(draw_border_example, [host], {expert.name: expert})
    training = Training(borders.new_network(), borders.LOSS, Budget(steps=2), tmp_path / "checkpoint.pt")
    assert 0 < next(training.run(draw)) < 10
    assert is_plain_model(to_onnx(training.average))

    shipped = Network(resource_path("borders.onnx").read_bytes, (1, 2, 3, 4, 5), ())
    errors = []
    for seed in range(6):
        (example,) = draw(np.random.default_rng(seed))
        found = run_network(shipped, example.channels, count=6)[0].reshape(-1, 6)[:, 1:4].sum(axis=1) > 0.5
        given = example.channels[2:5].sum(axis=0).ravel() > 1
        truth = np.zeros_like(found)
        truth[example.labelled] = example.shares[1:4].sum(axis=0) > 0.5
        errors.append([np.sum(given != truth), np.sum(found != truth)])
    before, after = np.sum(errors, axis=0)
    assert after < 0.7 * before
