"""Dice without a network, after each step and for each method: `classical miccai2012|decathlon`."""

import sys
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from HippoSubfieldsLib import Options, Step
from HippoSubfieldsLib.core.images.image import LabelMap
from HippoSubfieldsLib.core.threads import single_threaded_blas
from HippoSubfieldsLib.formats.labelled_sets import Case, read_manifest
from HippoSubfieldsLib.segmentation.atlas.model import Atlas
from HippoSubfieldsLib.segmentation.pipeline.inspection import step_result
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline
from HippoSubfieldsLib.studies.atlases.cases import read_case

from .common import DATA, print_means, training_atlas
from .variants import body_slice_dice, structure_dice, variants


def measure(atlas: Atlas, cases: Sequence[Case], *, steps: bool, ablation: bool, every: bool = True) -> None:
    """Each case's own subject is left out of the atlas. Dice is the mean over the structures."""
    by_step, by_method, by_structure = (defaultdict[str, list](list) for _ in range(3))
    options = Options(side="both" if len(atlas.sides) == 2 else atlas.sides[0], learned=False)
    for case in cases:
        scan, reference = read_case(case)
        pipeline = Pipeline(scan, atlas.without(case.subject), options)
        pipeline.run()
        for side, local in pipeline.by_side.items():
            truth = LabelMap(atlas.table.positions(reference.array, side), reference.grid)
            for step in (step for step in pipeline.steps if steps and step != Step.VOI):
                by_step[str(step)].append(
                    np.mean(structure_dice(step_result(pipeline, step, side).probabilities, truth))
                )
            for name, found in variants(local, ablation=ablation, every=every):
                scores = structure_dice(found, truth)
                by_method[name].append(np.mean(scores))
                if ablation and name in ("best", "best + gvf"):
                    by_structure[f"{name}: one coronal slice at mid-body"].append(body_slice_dice(found, truth))
                if len(scores) > 1 and name in ("best", "best + moments", "joint + moments"):
                    for structure, score in zip(atlas.table.structures, scores, strict=True):
                        by_structure[f"{name}: {structure.name}"].append(score)
    for title, table in (("Step", by_step), ("Method", by_method), ("Structure", by_structure)):
        if table:
            print_means(title, table)


def main() -> None:
    name = sys.argv[1]
    brains = name == "miccai2012"
    with single_threaded_blas():
        measure(
            training_atlas(name),
            read_manifest(DATA / name / "validation.csv"),
            steps=brains,
            ablation=brains,
            every=brains,
        )


if __name__ == "__main__":
    main()
