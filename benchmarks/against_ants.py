"""Our whole process beside ANTsPy's SyN and joint_label_fusion, which are handed our VOIs and our 15 atlases.

ANTsPy starts from our global alignment, and neither that nor its import is timed. Needs `pip install antspyx`.
"""

import json
import os
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from HippoSubfieldsLib import Options, Step
from HippoSubfieldsLib.core.images.image import LabelMap, Probabilities
from HippoSubfieldsLib.core.images.resampling import dilate
from HippoSubfieldsLib.core.images.similarity import dice
from HippoSubfieldsLib.formats.labelled_sets import read_manifest
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.segmentation.initialization.routes import warp_all
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline
from HippoSubfieldsLib.segmentation.pipeline.side import Alignment
from HippoSubfieldsLib.studies.atlases.cases import read_case

from .common import DATA, WORK, print_means, timed_command, training_atlas
from .variants import structure_dice


def with_ants(side: Alignment) -> tuple[Probabilities, float]:
    os.environ["ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS"] = str(os.cpu_count())
    import ants

    def image(array: np.ndarray) -> Any:
        return ants.from_numpy(array.astype(np.float32))

    atlases = list(warp_all(side.candidates, side.voi, count=2))
    target = image(side.voi.primary.image.array)
    started = time.perf_counter()
    images = []
    labels = []
    for subject in atlases:
        found = ants.registration(target, image(subject.images[0].array), "SyN")
        share = ants.apply_transforms(target, image(subject.probabilities.foreground), found["fwdtransforms"])
        images.append(found["warpedmovout"])
        labels.append(image(1 + (share.numpy() > 0.5)))  # it treats 0 as no label at all
    mask = image(dilate(np.any([label.numpy() > 1 for label in labels], axis=0), side.voi.grid, millimetres=1))
    fused = ants.joint_label_fusion(target, mask, images, label_list=labels, rad=2, r_search=2)["segmentation"].numpy()
    return Probabilities(np.eye(2, dtype=np.float32)[(fused == 2) * 1], side.voi.grid), time.perf_counter() - started


def main() -> None:
    atlas = training_atlas("miccai2012")
    seconds = defaultdict(list)
    scores: dict[str, list[float]] = defaultdict(list)
    for case in read_manifest(DATA / "miccai2012/validation.csv")[:: int(sys.argv[1]) if sys.argv[1:] else 4]:
        scan, reference = read_case(case)
        pipeline = Pipeline(scan, atlas, Options(learned=False))
        pipeline.run()  # also fills the cache of compiled code, as any first run does
        with tempfile.TemporaryDirectory() as folder:
            command = ("segment", case.image, "-o", folder, "--atlas", WORK / "miccai2012", "--no-learned", "--quiet")
            seconds["HippoSubfields"].append(timed_command(*command)[0])
            timings = json.loads(Path(folder, "run.json").read_text())["timings"]
            local_steps = [took for step, took in timings.items() if Step(step).position > Step.VOI.position]
            seconds["HippoSubfields, from the VOIs on"].append(sum(local_steps))
            ours = read_labels(Path(folder) / "labels.nii.gz").array
        seconds["ANTsPy"].append(0.0)
        for side in pipeline.sides:
            truth = LabelMap(atlas.table.positions(reference.array, side), reference.grid)
            local = pipeline.by_side[side].alignments[Step.VOI]
            theirs, took = with_ants(local)
            seconds["ANTsPy"][-1] += took
            scores["ANTsPy"] += structure_dice(theirs, truth)
            scores["HippoSubfields"].append(dice(ours == atlas.table.values(side)[1], truth.array == 1))
    print_means("Seconds for both sides", seconds)
    print_means("Dice", scores)


if __name__ == "__main__":
    main()
