"""What noise of one part in 100,000 does to each step, and to the result: `stability [SCAN ...]`."""

import sys
from pathlib import Path

import numpy as np

from HippoSubfieldsLib import Options, open_atlas
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline

from .common import DATA, in_processes

SCANS = (
    *("miccai2012/images/1101", "miccai2012/images/1125", "heads/chris_t1", "heads/studyforrest_T1"),
    *("heads/IXI014_T2", "heads/chris_PD", "clinical/stroke_T1", "clinical/stroke_T2", "clinical/ms03_visit2_FLAIR"),
    *("clinical/ms01_visit1_FLAIR", "highres-t2/t2-slab", "decathlon/images/hippocampus_003"),
)


def nudged(scan: Image) -> Image:
    noise = np.random.default_rng(0).standard_normal(scan.array.shape, dtype=np.float32)
    return Image(scan.array * (1 + np.float32(1e-5) * noise), scan.grid)


def gaps(path: Path) -> str:
    scan = read_image(path)
    atlas = open_atlas()
    runs = [Pipeline(each, atlas, Options()) for each in (scan, nudged(scan))]
    first, second = map(result_of, runs)
    points = first.labels.labelled_points()[::50]
    side = runs[0].sides[0]
    moves = {}
    points = points[runs[0].by_side[side].alignment.voi.grid.contains(points)]
    for step in runs[0].initializations:
        moves[step] = [run.initializations[step].to_template(points) for run in runs]
    for step in runs[0].by_side[side].alignments:
        moves[step] = [run.by_side[side].alignments[step].candidates[0].transform(points) for run in runs]
    steps = ", ".join(f"{step} {np.linalg.norm(a - b, axis=1).mean():.4f}" for step, (a, b) in moves.items())
    changed = np.sum(first.labels.array != second.labels.array) / np.count_nonzero(first.labels.array)
    counts = [(abs(a.voxels - b.voxels), max(a.voxels, 1)) for a, b in zip(first.volumes, second.volumes, strict=True)]
    gap, size = max(counts, key=lambda each: each[0] / each[1])
    return f"{path.name}: {changed:.2%} of the voxels, and at most {gap / size:.2%} of a volume ({gap}). In mm: {steps}"


def main() -> None:
    for line in in_processes(
        gaps, [Path(each) for each in sys.argv[1:]] or [DATA / f"{each}.nii.gz" for each in SCANS]
    ):
        print(line, flush=True)


if __name__ == "__main__":
    main()
