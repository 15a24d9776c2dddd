import numpy as np
import pytest

from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.segmentation.tissues.hmrf import classify_tissues
from Testing.phantoms import cube, ellipsoid, overlap


@pytest.mark.parametrize(("contrast", "levels"), [("T1", [0, 0.2, 0.5, 0.8]), ("T2", [0, 0.9, 0.6, 0.3])])
def test_neighbours_put_right_what_noise_misclassifies(contrast, levels):
    grid = cube(22)
    truth = sum(ellipsoid(grid, [radius] * 3).astype(int) for radius in (20, 19, 14))
    image = Image(np.array(levels)[truth] + np.random.default_rng(0).normal(0, 0.09, grid.shape), grid)

    def errors(**settings):
        found = classify_tissues(image, LabelMap(truth > 0, grid), contrast, **settings).array.argmax(axis=-1)
        return np.array([np.mean((found != truth)[where]) for where in (truth > 1, truth == 1)])

    in_tissue, in_fluid = errors() / errors(smoothness=0)
    assert in_tissue < 0.4
    assert in_fluid <= 1  # a layer of one voxel has too few like neighbours to gain, but must not be smoothed away


def test_the_command_finds_grey_and_white_in_a_real_brain(starter, data, tmp_path):
    assert main(["tissues", str(data / "miccai2012/images/1000.nii.gz"), "-o", str(tmp_path)]) == 0
    found, truth = read_labels(tmp_path / "tissues.nii.gz"), read_labels(data / "miccai2012/tissue/1000.nii.gz")
    assert found.grid.matches(truth.grid)
    assert min(overlap(found.array == tissue, truth.array == tissue) for tissue in (2, 3)) > 0.83
