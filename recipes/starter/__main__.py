"""Make the starter's training labels and their contact sheets, or train its network. Both go on where they stopped."""

import argparse
import hashlib
import statistics
import time
from pathlib import Path

from HippoSubfieldsLib import open_atlas
from HippoSubfieldsLib.base.files import replacing, write_json
from HippoSubfieldsLib.base.protocols import FIRST_STARTER
from HippoSubfieldsLib.base.threads import single_threaded_blas
from HippoSubfieldsLib.formats.manifest import read_manifest
from HippoSubfieldsLib.learning.augmentation import Random
from HippoSubfieldsLib.learning.export import to_onnx

from ..training import Training
from .loss import loss_of
from .network import FineNet
from .protocol import CLASSES
from .scene import SPACING_MM
from .sheets import write_sheets
from .sources import MANIFEST, training_experts, training_hosts
from .synthesis import Example, synthesise

STEPS = 11_000
WINDOW = (64, 112, 64)  # voxels across, along and up, as the network is used
TRAINING_WINDOWS = (WINDOW, *2 * [(64, 96, 64)], *3 * [(64, 96, 48)])  # smaller ones teach as much for less work


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m recipes.starter", description=__doc__)
    parser.add_argument("task", choices=("labels", "train"))
    parser.add_argument("data", type=Path, help="the folder with miccai2012, winterburn, templates and head-labels")
    parser.add_argument("work", type=Path, help="a folder for labels, sheets, the checkpoint and the network")
    parser.add_argument("--steps", type=int, default=STEPS)
    arguments = parser.parse_args()
    data, work = arguments.data, arguments.work
    with single_threaded_blas():
        hosts = training_hosts(data, work, open_atlas(protocol=FIRST_STARTER).template)
        experts = {each.name: each for each in training_experts(data, work)}
        if arguments.task == "labels":
            write_sheets(hosts, experts, work / "sheets")
            return

        def draw(step: int, random: Random) -> list[Example]:
            return synthesise(random, hosts, experts, TRAINING_WINDOWS[step % len(TRAINING_WINDOWS)], count=2)

        training, started = Training(FineNet, loss_of, arguments.steps, work / "checkpoint.pt"), time.monotonic()
        for loss in training.run(draw):
            print(f"Step {training.step}, loss {loss:.4f}, {time.monotonic() - started:.0f} s", flush=True)
    with replacing(work / "starter-2.onnx") as path:
        path.write_bytes(to_onnx(training.average, logits=True))
    card = {
        "outputs": CLASSES[1:],
        "window": {"spacing_mm": SPACING_MM, "size": WINDOW},
        "usual_volume_mm3": round(statistics.median(host.volume_mm3 for host in hosts if host.consensus)),
        "sha256": hashlib.sha256((work / "starter-2.onnx").read_bytes()).hexdigest(),
        "subjects": sorted({case.subject for case in read_manifest(data / MANIFEST)}),
    }
    write_json(work / "starter-2.json", card)


if __name__ == "__main__":
    main()
