"""The starter atlas on real scans: `starter [miccai|highres|atrophy ...]`; by default all."""

import sys
from collections import defaultdict

import numpy as np

from HippoSubfieldsLib import Options, open_atlas
from HippoSubfieldsLib.core.images.grid import Grid, long_axes
from HippoSubfieldsLib.core.images.similarity import dice
from HippoSubfieldsLib.formats.labelled_sets import Case, read_manifest
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels
from HippoSubfieldsLib.segmentation.labelling.labelling import islands
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline
from HippoSubfieldsLib.studies.atlases.cases import read_case

from .common import DATA, STRUCTURES, VALIDATION, WHOLE, in_processes, network_labels, print_means, segmented
from .spoiling import wither

SIDES = {0: 48, 100: 47}  # our offset, and MICCAI's hippocampus


def _scores(case: Case) -> tuple[dict[str, list[float]], np.ndarray]:
    scan, truth = read_case(case)
    pipeline = Pipeline(scan, open_atlas(), Options())
    result = result_of(pipeline)
    alone = network_labels(pipeline).array
    bare = segmented(scan, learned=False).labels.array
    found = result.labels.array
    back = long_axes(np.array(result.record["axes"]))[:, 1]
    scores = defaultdict(list)
    for offset, theirs in SIDES.items():
        whole = np.isin(found, WHOLE + offset)
        scores["Whole"].append(dice(whole, truth.array == theirs))
        scores["Whole, network alone"].append(dice(np.isin(alone, WHOLE + offset), truth.array == theirs))
        scores["Whole, without the network"].append(dice(np.isin(bare, WHOLE + offset), truth.array == theirs))
        for name, value in STRUCTURES.items():
            scores[f"{name}, with against without"].append(dice(found == value + offset, bare == value + offset))
        tip, cortex = (scan.grid.points_where(each) @ back for each in (whole, found == STRUCTURES["EC"] + offset))
        scores["Share of EC behind the tip"].append(np.mean(cortex > tip.min()))
    scores["Voxels in islands"].append(len(islands(found)[0]))
    print(case.id, np.round(scores["Whole"], 3), result.quality.verdict, *result.quality.reasons, *result.quality.notes)
    volumes = [[np.sum(found == value + offset) for value in STRUCTURES.values()] for offset in SIDES]
    return scores, np.array(volumes) * scan.grid.voxel_volume


def miccai() -> None:
    cases = read_manifest(VALIDATION)
    scores = defaultdict[str, list](list)
    volumes = defaultdict(list)
    for case, (own, sizes) in zip(cases, in_processes(_scores, cases), strict=True):
        volumes[case.subject].append(np.c_[sizes, sizes[:, np.isin(list(STRUCTURES.values()), WHOLE)].sum(axis=1)])
        for name, values in own.items():
            scores[name] += values
    print_means("Dice", scores)
    names = [*STRUCTURES, "Whole"]
    print_means("mm3", dict(zip(names, np.vstack([volume[0] for volume in volumes.values()]).T, strict=True)))
    gaps = np.vstack([200 * np.abs(a - b) / (a + b) for a, b in (pair for pair in volumes.values() if len(pair) == 2)])
    print_means("Rescans differ by %", dict(zip(names, gaps.T, strict=True)))


def _height_over(ours: np.ndarray, theirs: np.ndarray, grid: Grid) -> float:
    """Compare the middles in each upright column of voxels that has both, since the two differ in their width."""
    axis = 2 - int(np.abs(grid.axes[2]).argmax())
    heights = grid.points()[..., 2]
    both = ours.any(axis) & theirs.any(axis)
    own, other = ((heights * mask).sum(axis)[both] / mask.sum(axis)[both] for mask in (ours, theirs))
    return float(np.mean(own - other))


def highres() -> None:
    pipeline = Pipeline(read_image(DATA / "highres-t2/t2-slab.nii.gz"), open_atlas(), Options())
    result = result_of(pipeline)
    theirs = read_labels(DATA / "highres-t2/model-labels.nii.gz")
    along = theirs.grid.points() @ np.array(result.run.axes)[:, 1]
    back = along > (along[theirs.array > 0].min() + along[theirs.array > 0].max()) / 2
    for title, labels in (("The result", result.labels), ("The network alone", network_labels(pipeline))):
        found = labels.array % 100
        scores = {"Whole, all of it": [dice(np.isin(found, WHOLE), theirs.array > 0)]}
        for name, value in (("CA", 1), ("DG", 3), ("Sub", 2)):
            scores[f"{name}, back half"] = [dice((found == STRUCTURES[name]) & back, (theirs.array == value) & back)]
        roofed = np.isin(found, (STRUCTURES["CA"], STRUCTURES["Fimbria"]))
        scores["CA and Fimbria, back half"] = [dice(roofed & back, (theirs.array == 1) & back)]
        subs = found == STRUCTURES["Sub"], theirs.array == 2
        up = long_axes(np.array(result.run.axes))[:, 2]
        centres = [theirs.grid.points_where(mask).mean(axis=0) @ up for mask in subs]
        scores["Sub's centre is higher by, mm"] = [centres[0] - centres[1]]
        scores["The same where both have Sub"] = [_height_over(*subs, theirs.grid)]
        print_means(f"{title}, against a third party's model", scores)


def _slopes(case: Case) -> np.ndarray:
    losses = np.array([0, 0.15, 0.4])
    scan, labels = read_case(case)
    results = [segmented(wither(scan, labels, loss)[0] if loss else scan) for loss in losses]
    volumes = np.array([[np.isin(result.labels.array, WHOLE + n).sum() for n in SIDES] for result in results])
    print(case.id, (1 - volumes / volumes[0])[1:].round(2).tolist(), [result.quality.verdict for result in results])
    return np.polyfit(losses, 1 - volumes / volumes[0], 1)[0]


def atrophy() -> None:
    slopes = np.concatenate(list(in_processes(_slopes, read_manifest(VALIDATION)[:8:2])))
    print_means("Simulated atrophy", {"Slope of measured against true loss": list(slopes)})


def main() -> None:
    parts = {"miccai": miccai, "highres": highres, "atrophy": atrophy}
    for name in sys.argv[1:] or parts:
        parts[name]()


if __name__ == "__main__":
    main()
