"""Train the starter atlas's network: `python -m recipes.starter_1 DATA OUTPUT`."""

import argparse
import statistics
from pathlib import Path

import torch

from HippoSubfieldsLib.atlas.storage import load_atlas
from HippoSubfieldsLib.atlas_making.cases import read_case
from HippoSubfieldsLib.base.files import replacing, write_json
from HippoSubfieldsLib.base.sides import SIDES
from HippoSubfieldsLib.base.threads import map_in_threads, single_threaded_blas
from HippoSubfieldsLib.formats.manifest import Case, read_manifest
from HippoSubfieldsLib.learning.export import to_onnx
from HippoSubfieldsLib.learning.training import Budget, Trainer
from HippoSubfieldsLib.locating.preparation import prepare
from HippoSubfieldsLib.starter.assembly import fetch_starter

from .brains import Hemisphere, take_apart
from .subfields import SUBFIELDS, read_shapes
from .synthesis import OUTPUTS, synthesise

MANIFEST = "miccai2012/train.csv"
STEPS = 10_000


def read_hemispheres(data: Path) -> list[Hemisphere]:
    template, shapes = load_atlas(fetch_starter("starter-1")).template, read_shapes(data / "winterburn")

    def both_sides(case: Case) -> list[Hemisphere]:
        scan, labels = read_case(case)
        prepared = prepare(scan, template)
        return [take_apart(prepared, labels, side, shapes) for side in SIDES]

    return [each for pair in map_in_threads(both_sides, read_manifest(data / MANIFEST)) for each in pair]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds miccai2012 and winterburn")
    parser.add_argument("output", type=Path, help="the .onnx file; a checkpoint and a .json go beside it")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    with single_threaded_blas():
        brains = read_hemispheres(arguments.data)
        hippocampus, cornu_ammonis = tuple(range(1, len(SUBFIELDS) + 1)), (1, 2, 3)
        checkpoint = arguments.output.with_suffix(".npz")
        trainer = Trainer(
            len(OUTPUTS) + 1, Budget(steps=arguments.steps), checkpoint, groups=(hippocampus, cornu_ammonis)
        )
        trainer.train(
            lambda random: synthesise(random, brains[random.integers(len(brains))]),
            report=lambda progress, loss: print(f"{progress:.1%}, loss {loss:.3f}", flush=True),
        )
    with replacing(arguments.output) as path:
        path.write_bytes(to_onnx(trainer.network))
    people = sorted({case.subject for case in read_manifest(arguments.data / MANIFEST)})
    usual = round(statistics.median(brain.volume_mm3 for brain in brains))
    write_json(
        arguments.output.with_suffix(".json"), {"outputs": OUTPUTS, "usual_volume_mm3": usual, "subjects": people}
    )


if __name__ == "__main__":
    main()
