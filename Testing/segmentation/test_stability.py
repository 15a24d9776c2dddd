"""Noise far below any scanner's must leave the result as it is, or two computers would disagree."""

import numpy as np
import pytest

from HippoSubfieldsLib import Options
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.segmentation.labelling.labelling import label_scan
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline


def run_twice(scan, atlas):
    noise = np.random.default_rng(1).standard_normal(scan.array.shape, dtype=np.float32)
    nudged = Image(scan.array * (1 + 1e-5 * noise), scan.grid)
    pipelines = [Pipeline(each, atlas, Options(side="left")) for each in (scan, nudged)]
    for pipeline in pipelines:
        pipeline.run()
    return pipelines


def changed_share(first, second):
    return np.sum(first.array != second.array) / np.count_nonzero(first.array)


@pytest.mark.parametrize("name", ["heads/chris_t1", "miccai2012/images/1000"])
def test_one_part_in_100_000_changes_hardly_a_voxel(starter, data, name):
    first, second = map(result_of, run_twice(read_image(data / f"{name}.nii.gz"), starter))
    assert changed_share(first.labels, second.labels) <= 0.001
    assert [each.voxels for each in second.volumes] == pytest.approx(
        [each.voxels for each in first.volumes], rel=0.003, abs=1
    )


def test_thick_slices_are_as_steady_until_their_pieces_are_joined(starter, data):
    # Here 0.1% is one voxel, and one voxel between two labels of equal odds can decide where an island goes.
    scan = read_image(data / "heads/IXI014_T2.nii.gz")
    first, second = (
        label_scan({"left": pipeline.by_side["left"].final}, starter.table, scan.grid)
        for pipeline in run_twice(scan, starter)
    )
    assert changed_share(first, second) <= 0.001
