"""How much of a wasted hippocampus's loss is measured: `atrophy [validation|train] [KIND ...]`.

Both hippocampi of each person lose 10%, 20% and 30% in each of three ways. The share is the mm3 that we measure as
lost, over those that the outline has lost. On the MICCAI brains the outline is the experts', and on the real slab
it is a third party's model's.
"""

import sys
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib.core.images.grid import Grid, long_axes
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.formats.labelled_sets import read_manifest
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels
from HippoSubfieldsLib.studies.atlases.cases import read_case

from .common import DATA, WHOLE, in_processes, print_means, segmented
from .spoiling import HIPPOCAMPI, VENTRICLES, Case, contracted, thinned, wither

LOSSES = (0.1, 0.2, 0.3)
WAYS: dict[str, Callable[[Image, LabelMap, float], Case]] = {"rim": wither, "thinned": thinned, "drawn in": contracted}
GLIOSIS = {"t1": 0.88, "t2-slab": 1.2, "real-slab": 1.2}  # the signal of what remains of a thinned hippocampus
T2_TONES = (1000, 520, 330)  # fluid, grey and white matter
SLAB_MM = (0.45, 2.0, 0.45)  # across, along and up
WHITE_MATTER = (44, 45)


class Job(NamedTuple):
    kind: str
    split: str
    person: str


def person_of(job: Job) -> Case:
    if job.kind != "real-slab":
        cases = read_manifest(DATA / f"miccai2012/{job.split}.csv")
        return read_case(next(case for case in cases if case.subject == job.person))
    scan = read_image(DATA / "highres-t2/t2-slab.nii.gz")
    outline = read_labels(DATA / "highres-t2/model-labels.nii.gz").array > 0
    across = scan.grid.points()[..., 0]
    labels = outline * np.where(across > across[outline].mean(), HIPPOCAMPI["left"], HIPPOCAMPI["right"])
    labels[ndimage.binary_opening(scan.array > np.percentile(scan.array, 97)) & ~outline] = VENTRICLES[0]
    return scan, LabelMap(labels.astype(np.uint8), scan.grid)


def as_t2_slab(scan: Image, labels: LabelMap, gliosis: np.ndarray) -> Image:
    """A T1 with the tones of a T2, in thick coronal slices with fine pixels."""
    fluid = ndimage.binary_erosion(np.isin(labels.array, VENTRICLES), iterations=2)
    hippocampi = np.isin(labels.array, list(HIPPOCAMPI.values()))
    tones = [np.median(scan.array[mask]) for mask in (fluid, hippocampi, np.isin(labels.array, WHITE_MATTER))]
    t2 = np.interp(scan.array, tones, T2_TONES) * (scan.array > 0) * gliosis
    fine = Grid.around(
        labels.grid.points_where(hippocampi).mean(axis=0) + np.array([[-75, -31, -70], [75, 31, 85]]),
        spacing=SLAB_MM[0],
        axes=long_axes(np.eye(3)),
    )
    parts = round(SLAB_MM[1] / SLAB_MM[0])
    array = sample(Image(t2.astype(np.float32), scan.grid), fine, outside=0)[:, : fine.size[1] // parts * parts]
    slices = array.reshape(len(array), -1, parts, array.shape[2]).mean(axis=2)
    grid = Grid(slices.shape[::-1], fine.affine @ np.diag([1, parts, 1, 1]))
    return Image(np.abs(slices + np.random.default_rng(0).normal(0, 30, slices.shape)).astype(np.float32), grid)


def volumes(kind: str, scan: Image, labels: LabelMap, *, scarred: bool = False) -> np.ndarray:
    """The mm3 (sides, 2) of our whole hippocampus and of the true one."""
    inside = ndimage.gaussian_filter(1.0 * np.isin(labels.array, list(HIPPOCAMPI.values())), 0.6)
    gliosis = 1 + scarred * (GLIOSIS[kind] - 1) * inside
    if kind == "t2-slab":
        scan = as_t2_slab(scan, labels, gliosis)
    else:
        scan = Image((scan.array * gliosis).astype(np.float32), scan.grid)
    found = segmented(scan).labels
    ours = [np.isin(found.array, WHOLE + offset).sum() * found.grid.voxel_volume for offset in (0, 100)]
    true = [np.sum(labels.array == value) * labels.grid.voxel_volume for value in HIPPOCAMPI.values()]
    return np.c_[ours, true]


def shares(job: Job) -> dict[tuple[str, float], float]:
    """By way and loss, for both sides together."""
    scan, labels = person_of(job)
    before = volumes(job.kind, scan, labels)
    found = {}
    for way, waste in WAYS.items():
        for loss in LOSSES:
            after = volumes(job.kind, *waste(scan, labels, loss), scarred=way == "thinned")
            measured, true = (before - after).sum(axis=0)
            found[way, loss] = measured / true
    print(job.kind, job.person, np.round(list(found.values()), 2), flush=True)
    return found


def main() -> None:
    split, *kinds = sys.argv[1:] or ["validation"]
    people = list(dict.fromkeys(case.subject for case in read_manifest(DATA / f"miccai2012/{split}.csv")))[:7]
    chosen = {"t1": people, "t2-slab": people[::2], "real-slab": ["highres-t2"]}
    jobs = [Job(kind, split, person) for kind in kinds or chosen for person in chosen[kind]]
    by_kind: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for job, found in zip(jobs, in_processes(shares, jobs), strict=True):
        for (way, loss), share in found.items():
            by_kind[job.kind][f"{way}, {loss:.0%}"].append(share)
    for kind, scores in by_kind.items():
        print_means(f"{kind}: share that is measured", scores)


if __name__ == "__main__":
    main()
