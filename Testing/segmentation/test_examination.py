import numpy as np
import pytest

from HippoSubfieldsLib.core.images.grid import Grid, affine_from
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.formats.scan_files import read_scan
from HippoSubfieldsLib.segmentation.pipeline.vois import covering_series
from Testing.dicom_phantom import write_series


@pytest.mark.parametrize(
    ("forwards_mm", "slices", "taken"), [(0, 26, 9), (60, 26, 2), (18, 14, 2)], ids=["hippocampi", "orbits", "sella"]
)
def test_a_fine_coronal_t2_is_taken_only_if_it_covers_the_hippocampi(
    starter, head, tmp_path, forwards_mm, slices, taken
):
    scan, truth = head
    size = (200, 160, slices)
    steps = np.array([[0.6, 0, 0], [0, 0, 2], [0, -0.6, 0]])
    centre = truth.grid.points_where(np.isin(truth.array % 100, (1, 2, 3))).mean(axis=0) - [0, forwards_mm, 0]
    slab = Grid(size, affine_from(steps, centre - steps @ (np.array(size) - 1) / 2))
    write_series(scan, tmp_path, number=2, EchoTime=3, InversionTime=900)
    write_series(Image(np.ones(slab.shape), slab), tmp_path, number=9, description="t2_tse_cor", EchoTime=95)
    assert covering_series(read_scan(tmp_path), starter.template).stack.number == taken
