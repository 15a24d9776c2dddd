"""The starter's recipe from end to end, on one host and one expert brain."""

from functools import partial

import numpy as np
import pytest

pytest.importorskip("torch", reason="training needs the extra `train`")

from HippoSubfieldsLib.atlas.model import Network
from HippoSubfieldsLib.atlas.model_check import is_plain_model
from HippoSubfieldsLib.atlas_making.cases import read_case
from HippoSubfieldsLib.formats.manifest import read_manifest
from HippoSubfieldsLib.learning.export import load_weights, to_onnx
from HippoSubfieldsLib.learning.network import UNet
from HippoSubfieldsLib.learning.runtime import run_network
from HippoSubfieldsLib.learning.training import Budget, Training
from recipes.starter.__main__ import LOSS, WINDOW, draw_twins
from recipes.starter.experts import read_experts
from recipes.starter.gyrus import read_guide
from recipes.starter.hemispheres import scanned_hemispheres
from recipes.starter.hosts import make_host
from recipes.starter.protocol import CLASSES, HIPPOCAMPUS
from recipes.starter.scene import SPACING_MM
from recipes.starter.synthesis import KINDS, Sources, synthesise
from Testing.phantoms import overlap


def test_it_synthesises_trains_and_exports(starter, data, tmp_path, monkeypatch):
    case = read_manifest(data / "miccai2012/train.csv")[0]
    expert = read_experts(data / "winterburn", (1,))[0]
    half = next(iter(scanned_hemispheres(case.id, *read_case(case), starter.template)))
    host = make_host(half, [expert], read_guide(data / "templates", starter.template))
    sources = Sources([host], {expert.name: expert}, [])
    monkeypatch.delitem(KINDS, "real")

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
