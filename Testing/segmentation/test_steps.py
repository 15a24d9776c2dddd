"""Every step earns its place on a real brain, so a test fails if any is switched off."""

from itertools import pairwise

import numpy as np
import pytest

from HippoSubfieldsLib import Options, Step, open_atlas
from HippoSubfieldsLib.api.evaluation import evaluate_cases
from HippoSubfieldsLib.formats.labelled_sets import read_manifest


def dice_by_step(atlas, data, **options):
    case = next(case for case in read_manifest(data / "miccai2012/validation.csv") if case.id == "1003")
    (scores,) = evaluate_cases(atlas, [case], atlas.table, Options(**options))
    steps = dict.fromkeys(score.step for score in scores)
    return {Step(step): np.mean([score.agreement.dice for score in scores if score.step == step]) for step in steps}


@pytest.mark.xdist_group("brains")
def test_each_step_improves_on_the_one_before(brains_folder, data):
    found = dice_by_step(open_atlas(brains_folder), data)
    assert len(found) == 8
    assert found[Step.MOMENTS] > 0.4
    for earlier, later in pairwise(found):
        assert found[later] > found[earlier] + 0.002, found
