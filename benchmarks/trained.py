"""Train a network for an atlas, and measure it on the validation split: `trained miccai2012|decathlon [MINUTES]`."""

import sys
import time
from collections import defaultdict

from HippoSubfieldsLib import Options, Step, train_atlas
from HippoSubfieldsLib.api.evaluation import WHOLE, evaluate_cases
from HippoSubfieldsLib.formats.manifest import read_manifest

from .common import DATA, WORK, print_means, training_atlas


def main() -> None:
    name, atlas = sys.argv[1], training_atlas(sys.argv[1])
    if atlas.network is None:
        started = time.perf_counter()
        atlas = train_atlas(WORK / name, minutes=float(sys.argv[2]) if sys.argv[2:] else 10, notify=print)
        print(f"Trained in {time.perf_counter() - started:.0f} s")
    print(atlas.network and atlas.network.summary)
    scores, steps = defaultdict(list), (Step.LEARNED, Step.FUSION, Step.CONTOURS)
    for case in evaluate_cases(
        atlas, read_manifest(DATA / name / "validation.csv"), atlas.table, Options(), steps=steps
    ):
        for score in (each for each in case if each.name != WHOLE):
            scores[score.step].append(score.agreement.dice)
    print_means("Dice", scores)


if __name__ == "__main__":
    main()
