"""Train the network that settles the borders on a fine scan. It goes on where it stopped."""

import argparse
from functools import partial
from pathlib import Path

import torch

from HippoSubfieldsLib import open_atlas
from HippoSubfieldsLib.core.files import replacing
from HippoSubfieldsLib.core.protocols import FIRST_STARTER
from HippoSubfieldsLib.core.threads import single_threaded_blas
from HippoSubfieldsLib.segmentation.learning.borders import STRUCTURES
from HippoSubfieldsLib.segmentation.learning.export import to_onnx
from HippoSubfieldsLib.segmentation.learning.loss import Loss
from HippoSubfieldsLib.segmentation.learning.network import UNet
from HippoSubfieldsLib.segmentation.learning.training import Budget, Training

from ..starter.sources import training_experts, training_hosts
from .synthesis import draw_example

STEPS = 5_000
WIDTHS = (24, 48, 64)
CA, DG, SUB, EC, FIMBRIA = range(1, len(STRUCTURES) + 1)
LOSS = Loss(
    len(STRUCTURES) + 1,
    structures={(CA,): 1.0, (DG,): 1.2, (SUB,): 1.0, (FIMBRIA,): 0.6},
    outlines={(CA, DG, SUB): 2.0, (EC,): 0.7},
)


def new_network() -> UNet:
    torch.manual_seed(0)
    return UNet(len(STRUCTURES) + 1, inputs=len(STRUCTURES) + 2, widths=WIDTHS)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m recipes.borders", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with the data sets")
    parser.add_argument("work", type=Path, help="the work folder of the starter's recipe, which gets the network")
    parser.add_argument("--steps", type=int, default=STEPS)
    arguments = parser.parse_args()
    work = arguments.work
    with single_threaded_blas():
        hosts = training_hosts(arguments.data, work, open_atlas(protocol=FIRST_STARTER).template)
        experts = {expert.name: expert for expert in training_experts(arguments.data, work)}
        training = Training(new_network(), LOSS, Budget(steps=arguments.steps), work / "borders.pt", replay=True)
        for loss in training.run(partial(draw_example, hosts, experts)):
            print(f"Step {training.step}, loss {loss:.4f}", flush=True)
            with replacing(work / "borders.onnx") as path:
                path.write_bytes(to_onnx(training.average))


if __name__ == "__main__":
    main()
