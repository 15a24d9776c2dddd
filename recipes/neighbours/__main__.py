"""Train the network that finds the neighbours. It goes on where it stopped."""

import argparse
import pickle
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import torch

from HippoSubfieldsLib import open_atlas
from HippoSubfieldsLib.core.files import replacing, write_json
from HippoSubfieldsLib.core.folders import resource_path
from HippoSubfieldsLib.core.protocols import FIRST_STARTER
from HippoSubfieldsLib.core.sides import SIDES
from HippoSubfieldsLib.core.threads import single_threaded_blas
from HippoSubfieldsLib.formats.labelled_sets import read_manifest
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.segmentation.learning.examples import Example
from HippoSubfieldsLib.segmentation.learning.export import load_weights, to_onnx
from HippoSubfieldsLib.segmentation.learning.loss import Loss
from HippoSubfieldsLib.segmentation.learning.network import UNet
from HippoSubfieldsLib.segmentation.learning.training import Budget, Training

from ..starter import protocol
from ..starter.hosts import Host
from ..starter.layers import Layers
from ..starter.sources import MANIFEST, kept, training_experts, training_hosts
from .labels import AMYGDALA, CLASSES, HORN, PARAHIPPOCAMPAL, PERIRHINAL, neighbours_in
from .synthesis import CENTRE, SPACING_MM, WINDOW, Sources, draw_twins

STEPS = 3_600
OF_ALL = Loss(len(CLASSES), {}, {(AMYGDALA,): 1.5, (HORN,): 1.0, (PERIRHINAL,): 0.8, (PARAHIPPOCAMPAL,): 0.8})
OF_HORN = Loss(2, {}, {(1,): 1.0}, outputs=[int(label == HORN) for label in range(len(CLASSES))])


def loss_of(network: UNet, twins: Sequence[Example]) -> torch.Tensor:
    return (OF_ALL if len(twins[0].shares) == len(CLASSES) else OF_HORN)(network, twins)


def training_sources(data: Path, work: Path) -> Sources:
    """`work` is that of the starter's recipe, whose hemispheres are made there if they are not."""
    hosts = training_hosts(data, work, open_atlas(protocol=FIRST_STARTER).template)
    cases = read_manifest(data / MANIFEST)
    files = {case.id: case.labels for case in cases}
    files |= {"head" + path.name.removesuffix(".nii.gz")[-2:]: path for path in (data / "head-labels").glob("*.nii.gz")}

    def labels_of(host: Host) -> Layers:
        name, side = host.name.rsplit("-", 1)
        hemisphere = pickle.loads((work / "hemispheres" / f"{name}.pickle").read_bytes())[SIDES.index(side)]
        return neighbours_in(hemisphere, host, read_labels(files[name]))

    neighbours = {
        host.name: kept(work / "neighbours" / f"{host.name}.pickle", partial(labels_of, host)) for host in hosts
    }
    return Sources(hosts, {expert.name: expert for expert in training_experts(data, work)}, neighbours)


def starting_network(*, from_starter: bool) -> UNet:
    """The present network, or else the starter's layers with a head of their own."""
    torch.manual_seed(0)
    network = UNet(len(protocol.CLASSES if from_starter else CLASSES))
    load_weights(network, resource_path("starter-2.onnx" if from_starter else "neighbours.onnx").read_bytes())
    if from_starter:
        network.head = UNet(len(CLASSES)).head
    return network


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m recipes.neighbours", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with the data sets")
    parser.add_argument("work", type=Path, help="the work folder of the starter's recipe, which gets the network")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--from-starter", action="store_true", help="and not from the present network")
    arguments = parser.parse_args()
    work = arguments.work
    with single_threaded_blas():
        sources = training_sources(arguments.data, work)
        budget = Budget(steps=arguments.steps)
        network = starting_network(from_starter=arguments.from_starter)
        training = Training(network, loss_of, budget, work / "neighbours.pt", rate=0.8, replay=True)
        for loss in training.run(partial(draw_twins, sources)):
            print(f"Step {training.step}, loss {loss:.4f}", flush=True)
            with replacing(work / "neighbours.onnx") as path:
                path.write_bytes(to_onnx(training.average))
    card = {"outputs": CLASSES[1:], "window": {"spacing_mm": SPACING_MM, "size": WINDOW}, "centre_mm": CENTRE.tolist()}
    write_json(work / "neighbours.json", card)


if __name__ == "__main__":
    main()
