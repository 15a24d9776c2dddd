"""Train the network that outlines the inside of the skull. It goes on where it stopped."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
import torch

from HippoSubfieldsLib import open_atlas
from HippoSubfieldsLib.core.files import replacing
from HippoSubfieldsLib.core.protocols import FIRST_STARTER
from HippoSubfieldsLib.core.threads import single_threaded_blas
from HippoSubfieldsLib.segmentation.learning.export import to_onnx
from HippoSubfieldsLib.segmentation.learning.network import UNet, in_low_precision
from HippoSubfieldsLib.segmentation.learning.training import Budget, Training

from ..starter.sources import kept
from .heads import draw_head, read_head

STEPS = 900
WIDTHS = (16, 32, 32)


def loss_of(network: UNet, examples: list[tuple[np.ndarray, np.ndarray]]) -> torch.Tensor:
    return torch.stack([_error(network, example) for example in examples]).mean()


def _error(network: UNet, example: tuple[np.ndarray, np.ndarray]) -> torch.Tensor:
    """Cross-entropy, and the error of the volume."""
    channels, truth = (torch.from_numpy(each) for each in example)
    with in_low_precision():
        features = network.features(channels[None].contiguous(memory_format=torch.channels_last_3d))
    logits = network.head(features.float())[0]
    entropy = torch.nn.functional.binary_cross_entropy_with_logits(logits[1] - logits[0], truth)
    return 10 * entropy + 20 * (logits.softmax(dim=0)[1].sum() / truth.sum() - 1) ** 2


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m recipes.skull", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with head-labels")
    parser.add_argument("work", type=Path, help="a folder for the heads, the checkpoint and skull.onnx")
    arguments = parser.parse_args()
    template = open_atlas(protocol=FIRST_STARTER).template
    work = arguments.work
    with single_threaded_blas():
        paths = sorted((arguments.data / "head-labels").glob("*.nii.gz"))
        heads = [kept(work / f"{path.stem}.pickle", partial(read_head, path, template)) for path in paths]
        torch.manual_seed(0)
        network = UNet(2, inputs=2, widths=WIDTHS, for_each_voxel=False)
        training = Training(network, loss_of, Budget(steps=STEPS), work / "checkpoint.pt")
        for loss in training.run(lambda random: draw_head(random, heads, count=3)):
            print(f"Step {training.step}, loss {loss:.4f}", flush=True)
            with replacing(work / "skull.onnx") as path:
                path.write_bytes(to_onnx(training.average, logits=False))


if __name__ == "__main__":
    main()
