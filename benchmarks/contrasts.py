"""Routine T2, FLAIR and PD scans against the same visit's T1, with the starter atlas."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from HippoSubfieldsLib import Options, open_atlas
from HippoSubfieldsLib.core.images.resampling import resample_labels
from HippoSubfieldsLib.core.images.similarity import dice
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.segmentation.locating.second_scan import align_rigidly
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline

from .common import DATA, WHOLE, in_processes, print_means


def _compare(paths: list[Path]) -> list[tuple[str, float]]:
    """The first is the T1. The fine labels are compared, since thick slices lie differently in each scan."""
    pipelines = [Pipeline(read_image(path), open_atlas(), Options()) for path in paths]
    results = [result_of(pipeline, fine=True) for pipeline in pipelines]
    scores = []
    t1 = results[0].fine_labels
    for path, pipeline, result in zip(paths, pipelines, results, strict=True):
        head = result.record["intracranial_volume_ml"]
        kind = path.name.split("_")[-1].split(".")[0]
        print(path.name, pipeline.prepared.contrast, head, result.quality.verdict, *result.quality.reasons, flush=True)
        if result is results[0]:
            continue
        own = result.fine_labels
        assert t1 is not None
        assert own is not None
        moved = resample_labels(own.moved(align_rigidly(pipeline.prepared, pipelines[0].prepared).matrix), t1.grid)
        for values in (WHOLE, WHOLE + 100):
            sizes = [np.isin(each.array, values).sum() * each.grid.voxel_volume for each in (own, t1)]
            scores.append((f"{kind}: Dice", dice(np.isin(moved.array, values), np.isin(t1.array, values))))
            scores.append((f"{kind}: volume, % apart", 100 * abs(sizes[0] / sizes[1] - 1)))
            scores.append((f"{kind}: volume, % more", 100 * (sizes[0] / sizes[1] - 1)))
        scores.append((f"{kind}: ICV, % apart", 100 * abs(head / results[0].record["intracranial_volume_ml"] - 1)))
    return scores


def main() -> None:
    visits = [
        [path.with_name(path.name.replace("T1", kind)) for kind in ("T1", "T2", "FLAIR")]
        for path in sorted((DATA / "clinical").glob("*_T1.nii.gz"))
    ]
    found = defaultdict(list)
    for scores in in_processes(_compare, [*visits, [DATA / f"heads/chris_{kind}.nii.gz" for kind in ("t1", "PD")]]):
        for name, value in scores:
            found[name].append(value)
    print_means("Against the T1", found)


if __name__ == "__main__":
    main()
