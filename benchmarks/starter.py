"""The starter atlas on real scans: `starter [miccai|bare|contrasts|highres|atrophy ...]`; by default all."""

import sys
from collections import defaultdict

import numpy as np

from HippoSubfieldsLib import Options, open_atlas, segment
from HippoSubfieldsLib.atlas.model import Atlas
from HippoSubfieldsLib.atlas_making.cases import read_case
from HippoSubfieldsLib.formats.manifest import read_manifest
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels
from HippoSubfieldsLib.images.resampling import resample_labels
from HippoSubfieldsLib.locating.preparation import prepare
from HippoSubfieldsLib.locating.second_scan import align_rigidly
from HippoSubfieldsLib.measures.metrics import dice
from HippoSubfieldsLib.pipeline.outcome import result_of
from HippoSubfieldsLib.pipeline.scan import Pipeline

from .common import DATA, print_means
from .spoiling import wither

HIPPOCAMPUS = np.array([1, 2, 3])
SIDES = {0: (48, 117), 100: (47, 116)}  # our offset, and MICCAI's hippocampus and entorhinal cortex
VALIDATION = DATA / "miccai2012/validation.csv"


def miccai(atlas: Atlas, *, learned: bool = True) -> None:
    scores, volumes = defaultdict(list), defaultdict(list)
    changes: dict[str, list[float]] = defaultdict(list)
    for case in read_manifest(VALIDATION):
        result = segment(case.image, atlas=atlas, options=Options(learned=learned))
        found, truth = result.labels.array, read_labels(case.labels).array
        for offset, (hippocampus, entorhinal) in SIDES.items():
            scores["CA + DG + Sub"].append(dice(np.isin(found, HIPPOCAMPUS + offset), truth == hippocampus))
            scores["EC"].append(dice(found == 4 + offset, truth == entorhinal))
        volumes[case.subject].append(np.reshape([each.volume_mm3 for each in result.volumes], (2, 4)))
        print(case.id, np.round(scores["CA + DG + Sub"][-2:], 3), result.quality.verdict)
    for first, second in (pair for pair in volumes.values() if len(pair) == 2):
        for name, parts in {"hippocampus": [0, 1, 2], "CA": [0], "DG": [1], "Sub": [2], "EC": [3]}.items():
            a, b = first[:, parts].sum(axis=1), second[:, parts].sum(axis=1)
            changes[name] += list(200 * np.abs(a - b) / (a + b))
    print_means("Dice" if learned else "Dice without the network", scores)
    print("Scan and rescan, mean and largest difference in %:")
    print(", ".join(f"{name} {np.mean(each):.1f} / {max(each):.1f}" for name, each in changes.items()))


def contrasts(atlas: Atlas) -> None:
    t1, pd = (read_image(DATA / f"heads/chris_{name}.nii.gz") for name in ("t1", "PD"))
    ours, theirs = (result_of(Pipeline(scan, atlas, Options())).labels for scan in (t1, pd))
    to_t1 = align_rigidly(prepare(pd, atlas.template), prepare(t1, atlas.template))
    moved = resample_labels(theirs.moved(to_t1.matrix), t1.grid).array
    scores = [dice(np.isin(ours.array, HIPPOCAMPUS + n), np.isin(moved, HIPPOCAMPUS + n)) for n in SIDES]
    print_means("T1 against PD", {"CA + DG + Sub": scores})


def highres(atlas: Atlas) -> None:
    found = segment(DATA / "highres-t2/t2-slab.nii.gz", atlas=atlas).labels.array % 100
    theirs = read_labels(DATA / "highres-t2/model-labels.nii.gz").array
    scores = {name: [dice(found == a, theirs == b)] for name, a, b in (("CA", 1, 1), ("DG", 2, 3), ("Sub", 3, 2))}
    print_means(
        "Agreement with a third party's model", {"whole": [dice(np.isin(found, HIPPOCAMPUS), theirs > 0)], **scores}
    )


def atrophy(atlas: Atlas) -> None:
    losses, slopes = np.array([0, 0.1, 0.25, 0.4]), []
    for case in read_manifest(VALIDATION)[::4]:
        scan, labels = read_case(case)
        results = [
            result_of(Pipeline(wither(scan, labels, loss)[0] if loss else scan, atlas, Options())) for loss in losses
        ]
        volumes = np.array([[np.isin(each.labels.array, HIPPOCAMPUS + n).sum() for n in SIDES] for each in results])
        slopes += list(np.polyfit(losses, 1 - volumes / volumes[0], 1)[0])
        print(case.id, (1 - volumes / volumes[0])[1:].round(2).tolist(), [each.quality.verdict for each in results])
    print_means("Simulated atrophy", {"slope of measured against true loss": slopes})


def main() -> None:
    parts = {
        "miccai": miccai,
        "bare": lambda atlas: miccai(atlas, learned=False),
        "contrasts": contrasts,
        "highres": highres,
        "atrophy": atrophy,
    }
    for name in sys.argv[1:] or parts:
        parts[name](open_atlas())  # type: ignore[operator]


if __name__ == "__main__":
    main()
