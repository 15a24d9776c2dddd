"""Make the starter's training labels and their contact sheets, or train its network. Both go on where they stopped."""

import argparse
import hashlib
import statistics
from functools import partial
from pathlib import Path

import torch

from HippoSubfieldsLib import open_atlas
from HippoSubfieldsLib.core.files import replacing, write_json
from HippoSubfieldsLib.core.folders import resource_path
from HippoSubfieldsLib.core.protocols import FIRST_STARTER
from HippoSubfieldsLib.core.threads import single_threaded_blas
from HippoSubfieldsLib.formats.labelled_sets import read_manifest
from HippoSubfieldsLib.segmentation.learning.examples import Example, Random
from HippoSubfieldsLib.segmentation.learning.export import load_weights, to_onnx
from HippoSubfieldsLib.segmentation.learning.loss import Loss
from HippoSubfieldsLib.segmentation.learning.network import UNet
from HippoSubfieldsLib.segmentation.learning.training import Budget, Training

from .protocol import CLASSES, HIPPOCAMPUS, LOST, MERGED
from .real_scans import people_in
from .scene import SPACING_MM
from .sheets import write_sheets
from .sources import MANIFEST, training_experts, training_hosts, training_scans
from .synthesis import Sources, synthesise

STEPS = 6_000
WINDOW = (64, 112, 64)  # voxels across, along and up, as the network is used
TRAINING_WINDOWS = (WINDOW, *[(64, 96, 64)], *4 * [(64, 96, 48)])  # smaller ones teach as much for less work
LOSS = Loss(
    len(CLASSES),
    structures={MERGED["CA"]: 1.0, MERGED["DG"]: 1.5, MERGED["Sub"]: 1.0, MERGED["EC"]: 1.0, MERGED["Fimbria"]: 0.5},
    outlines={HIPPOCAMPUS: 3.0, MERGED["EC"]: 0.15, (LOST,): 0.5},
)


def draw_twins(sources: Sources, random: Random) -> list[Example]:
    """They lie a voxel apart, since the network's answer must not depend on where its blocks fall."""
    first, second = synthesise(random, sources, TRAINING_WINDOWS[random.integers(len(TRAINING_WINDOWS))])
    return [first.example(SPACING_MM), second.example(SPACING_MM, shift=tuple(random.integers(-1, 2, 3)))]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m recipes.starter", description=__doc__)
    parser.add_argument("task", choices=("labels", "train"))
    parser.add_argument("data", type=Path, help="the folder with the data sets")
    parser.add_argument("work", type=Path, help="a folder for labels, sheets, the checkpoint and the network")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--rate", type=float, default=0.6, help="scales the learning rates")
    parser.add_argument("--start", type=Path, default=resource_path("starter-2.onnx"), help="the weights to go on from")
    parser.add_argument("--from-nothing", action="store_true", help="start from random weights")
    parser.add_argument("--without-real", action="store_true", help="leave out the scans that the start has labelled")
    arguments = parser.parse_args()
    data = arguments.data
    work = arguments.work
    with single_threaded_blas():
        hosts = training_hosts(data, work, open_atlas(protocol=FIRST_STARTER).template)
        experts = {expert.name: expert for expert in training_experts(data, work)}
        start = arguments.start.read_bytes()
        sources = Sources(hosts, experts, [] if arguments.without_real else training_scans(data, work, start))
        if arguments.task == "labels":
            write_sheets(sources, work / "sheets")
            return
        torch.manual_seed(0)
        network = UNet(len(CLASSES))
        if not arguments.from_nothing:
            load_weights(network, start)
        budget = Budget(steps=arguments.steps)
        training = Training(network, LOSS, budget, work / "checkpoint.pt", rate=arguments.rate, replay=True)
        for loss in training.run(partial(draw_twins, sources)):
            print(f"Step {training.step}, loss {loss:.4f}", flush=True)
            with replacing(work / "starter-2.onnx") as path:
                path.write_bytes(to_onnx(training.average))
    card = {
        "outputs": CLASSES[1:],
        "window": {"spacing_mm": SPACING_MM, "size": WINDOW},
        "usual_volume_mm3": round(statistics.median(host.volume_mm3 for host in hosts if host.consensus)),
        "sha256": hashlib.sha256((work / "starter-2.onnx").read_bytes()).hexdigest(),
        "subjects": sorted({case.subject for case in read_manifest(data / MANIFEST)} | set(people_in(data))),
    }
    write_json(work / "starter-2.json", card)


if __name__ == "__main__":
    main()
