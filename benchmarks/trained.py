"""Train a network for an atlas, and measure the atlas on the validation split, before and after.

`trained miccai2012|decathlon|subfields [--people N] [--minutes N] [--from-starter]`. The subfields are SYNTHETIC fine
T2 slabs, with other borders than the starter's and with an added label.
"""

import argparse
import shutil
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib import Options, Step, build_atlas, open_atlas, train_atlas
from HippoSubfieldsLib.api.evaluation import WHOLE, evaluate_cases
from HippoSubfieldsLib.core.files import write_table
from HippoSubfieldsLib.core.images.image import LabelMap
from HippoSubfieldsLib.formats.labelled_sets import Case, read_manifest
from HippoSubfieldsLib.formats.volume_files import write_volume
from HippoSubfieldsLib.segmentation.atlas.model import Atlas

from .common import DATA, STRUCTURES, TABLES, WORK, print_means
from .simulated import other_convention, synthetic_slabs

ADDED = "Prosubiculum", 9


def with_added_label(labels: LabelMap) -> LabelMap:
    """It takes 2 mm of Sub, beside CA."""
    from_ca = ndimage.distance_transform_edt(labels.array != STRUCTURES["CA"], sampling=labels.grid.spacing[::-1])
    beside = (labels.array == STRUCTURES["Sub"]) & (from_ca <= 1.95)
    return LabelMap(np.where(beside, ADDED[1], labels.array).astype(np.uint8), labels.grid)


def synthetic_cases(split: str, people: int) -> list[Case]:
    folder = WORK / "subfield-cases"
    folder.mkdir(parents=True, exist_ok=True)
    rows = [(value, name, "left") for name, value in (*STRUCTURES.items(), ADDED)]
    write_table(folder / "labels.csv", ("value", "name", "side"), rows)
    cases = []
    for host in read_manifest(DATA / f"miccai2012/{split}.csv")[: 2 * people : 2]:
        for number, (scan, truth) in enumerate(synthetic_slabs(host)):
            name = f"{host.id}-{number}"
            cases.append(Case(name, host.subject, folder / f"{name}.nii", folder / f"{name}-labels.nii"))
            write_volume(scan, cases[-1].image)
            write_volume(with_added_label(other_convention(truth)), cases[-1].labels)
    return cases


def cases_of(name: str, split: str, people: int | None) -> list[Case]:
    if name == "subfields":
        return synthetic_cases(split, people or 3)
    cases = read_manifest(DATA / name / f"{split}.csv")
    chosen = list(dict.fromkeys(case.subject for case in cases))[:people]
    return [case for case in cases if case.subject in chosen]


def untrained_atlas(name: str, people: int | None) -> Path:
    folder = WORK / (f"{name}-of-{people}" if people else name)
    if not folder.is_dir():
        rows = [(case.id, case.subject, case.image, case.labels) for case in cases_of(name, "train", people)]
        write_table(WORK / "manifest.csv", ("id", "subject", "image", "labels"), rows)
        table = WORK / "subfield-cases/labels.csv" if name == "subfields" else DATA / name / TABLES[name]
        build_atlas(WORK / "manifest.csv", table, folder)
    return folder


def print_dice(title: str, atlas: Atlas, cases: list[Case]) -> None:
    scores = defaultdict(list)
    steps = (Step.LEARNED, Step.CONTOURS) if atlas.network else (Step.CONTOURS,)
    for case in evaluate_cases(atlas, cases, atlas.table, Options(), steps=steps):
        for score in case:
            if score.name != WHOLE:
                scores[f"{score.step}, mean"].append(score.agreement.dice)
                scores[f"{score.step}, {score.name}"].append(score.agreement.dice)
    print_means(title, scores)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=(*TABLES, "subfields"))
    parser.add_argument("--people", type=int)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--from-starter", action="store_true")
    arguments = parser.parse_args()
    WORK.mkdir(parents=True, exist_ok=True)
    untrained = untrained_atlas(arguments.name, arguments.people)
    validation = cases_of(arguments.name, "validation", None)
    print_dice("Dice before", open_atlas(untrained), validation)

    folder = WORK / f"{untrained.name}-trained"
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(untrained, folder)
    started = time.perf_counter()
    atlas = train_atlas(folder, minutes=arguments.minutes, from_starter=arguments.from_starter, notify=print)
    print(f"Trained in {time.perf_counter() - started:.0f} s: {atlas.network and atlas.network.weights}")
    print_dice("Dice after", atlas, validation)


if __name__ == "__main__":
    main()
