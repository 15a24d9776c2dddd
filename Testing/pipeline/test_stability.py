"""Noise far below any scanner's must leave the result as it is, or two computers would disagree."""

import numpy as np
import pytest

from HippoSubfieldsLib import Options
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.images.image import Image
from HippoSubfieldsLib.pipeline.outcome import result_of
from HippoSubfieldsLib.pipeline.scan import Pipeline


@pytest.mark.parametrize("name", ["heads/chris_t1", "heads/IXI014_T2", "miccai2012/images/1000"])
def test_one_part_in_100_000_changes_hardly_a_voxel(starter, data, name):
    scan = read_image(data / f"{name}.nii.gz")
    noise = np.random.default_rng(1).standard_normal(scan.array.shape, dtype=np.float32)
    first, second = (
        result_of(Pipeline(each, starter, Options(side="left")))
        for each in (scan, Image(scan.array * (1 + 1e-5 * noise), scan.grid))
    )
    assert np.sum(first.labels.array != second.labels.array) <= 0.001 * np.count_nonzero(first.labels.array)
    assert [each.voxels for each in second.volumes] == pytest.approx(
        [e.voxels for e in first.volumes], rel=0.003, abs=1
    )
