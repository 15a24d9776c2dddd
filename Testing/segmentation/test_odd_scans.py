"""A real head, changed as users' scans are, must get the labels of the clean one or be told apart from it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib import InputError, Options, Step
from HippoSubfieldsLib.core.images.grid import Grid, affine_from
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.resampling import canonical, resample_labels, resample_sharply, sample_mask
from HippoSubfieldsLib.core.images.transform import Transform
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels
from HippoSubfieldsLib.segmentation.locating.cleaning import cleaned
from HippoSubfieldsLib.segmentation.locating.global_steps import fitted_brain_mask, global_fit, register_to_template
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline
from Testing.phantoms import overlap

LEFT = Options(side="left")
RANDOM = np.random.default_rng

pytestmark = pytest.mark.xdist_group("odd")


@pytest.fixture(scope="module")
def clean(starter, data):
    scan = canonical(read_image(data / "heads/chris_t1.nii.gz"))
    pipeline = Pipeline(Image(scan.array.astype(np.float32), scan.grid), starter, LEFT)
    pipeline.labels = result_of(pipeline).labels
    return pipeline


def brain_of(clean):
    mask = fitted_brain_mask(
        clean.prepared, clean.atlas.template, clean.initializations[Step.GLOBAL_BSPLINE].to_template
    )
    return sample_mask(mask, clean.scan.grid.points())


def with_values(clean, array):
    return Image(array, clean.scan.grid)


def padded_with_a_long_neck(clean):
    necked = np.pad(clean.scan.array, ((90, 0), (0, 0), (0, 0)), "edge")
    array = np.pad(necked, 60)
    return Image(array, Grid(array.shape[::-1], clean.scan.grid.affine @ affine_from(np.eye(3), [-60, -60, -150])))


def z_scores_in_nan_with_an_inf(clean):
    array, head = clean.scan.array, ndimage.maximum_filter(clean.scan.array > 0, 5)
    scores = np.where(head, (array - array[head].mean()) / array[head].std(), np.nan)
    scores[100, 100, 100] = np.inf
    return with_values(clean, scores)


def stripped_z_scores_in_zeros(clean):
    array, brain = clean.scan.array, brain_of(clean)
    return with_values(clean, np.where(brain, (array - array[brain].mean()) / array[brain].std(), 0))


def noise_in_the_air(clean):
    array = clean.scan.array
    air = ndimage.gaussian_filter(array, 1.5) < 0.06 * array.max()
    return with_values(clean, np.where(air, RANDOM(0).uniform(0, np.percentile(array, 99.5), array.shape), array))


def noisy_all_over(clean):
    array = clean.scan.array
    real, imaginary = RANDOM(0).normal(0, 0.09 * np.percentile(array, 99), (2, *array.shape))
    return with_values(clean, np.hypot(array + real, imaginary))


def biased_and_defaced(clean):
    points = clean.scan.grid.points() - clean.scan.grid.centre
    face = (points[..., 1] < -55) & (points[..., 2] < -25)
    return with_values(clean, clean.scan.array * (1 + 0.4 * points @ [0.004, 0.002, 0.004]) * ~face / 300)


def slightly_skewed_and_huge(clean):
    grid = Grid(clean.scan.grid.size, clean.scan.grid.affine @ (np.eye(4) + 1e-3 * np.eye(4, k=1) * [0, 1, 1, 0]))
    return Image(clean.scan.array * np.float32(4e9) + np.float32(1e12), grid)


def sheared(clean):
    grid = clean.scan.grid
    shear = affine_from([[1, 0, 0], [0, 1, 0.3], [0, 0, 1]], [0, -0.15 * grid.size[2], 0])
    return resample_sharply(clean.scan, Grid(grid.size, grid.affine @ shear))


def test_a_merely_noisy_scan_is_not_blanked(clean):
    scan = noisy_all_over(clean)
    assert np.array_equal(cleaned(scan).array, scan.array)


@pytest.mark.parametrize(
    ("change", "least"),
    [
        (padded_with_a_long_neck, 0.95),
        (z_scores_in_nan_with_an_inf, 0.95),
        (slightly_skewed_and_huge, 0.95),
        (stripped_z_scores_in_zeros, 0.9),
        (noise_in_the_air, 0.9),
        (biased_and_defaced, 0.9),
        (sheared, 0.9),
    ],
)
def test_it_gets_the_same_labels(clean, starter, change, least):
    scan = change(clean)
    result = result_of(Pipeline(scan, starter, LEFT))
    assert result.labels.grid is scan.grid
    assert overlap(resample_labels(result.labels, clean.scan.grid).array > 0, clean.labels.array > 0) > least
    assert result.quality.verdict == "pass"


@pytest.mark.parametrize(
    ("axes", "degrees", "verdict"), [("y", 30, "pass"), ("xz", [-30, 30], "pass"), ("x", 90, "review")]
)
def test_a_distant_tilted_head_gets_the_same_labels_and_a_wrong_header_is_noticed(
    clean, starter, axes, degrees, verdict
):
    turn = affine_from(Rotation.from_euler(axes, degrees, degrees=True).as_matrix(), [300, -300, 100])
    result = result_of(Pipeline(clean.scan.moved(turn), starter, LEFT))
    assert overlap(result.labels.array > 0, clean.labels.array > 0) > 0.95
    assert result.quality.verdict == verdict


def test_a_registration_that_starts_in_the_wrong_place_tries_the_other_starts(clean, starter):
    astray = Transform.affine(affine_from(np.eye(3), [60, 70, 50])).then(clean.prepared.pose)
    for others, (low, high) in (((), (-1, 0.4)), ((clean.prepared.pose,), (0.6, 1))):
        prepared = replace(clean.prepared, pose=astray, other_poses=others)
        assert low < global_fit(prepared, starter.template, register_to_template(prepared, starter.template)) < high


def test_a_tail_cut_off_by_blank_padding_is_named_with_its_structures(clean, starter):
    back = clean.scan.grid.points() @ [0.2, 1, 0.4]
    scan = with_values(clean, clean.scan.array * (back < np.quantile(back[clean.labels.array > 0], 0.85)))
    (reason,) = (each for each in result_of(Pipeline(scan, starter, LEFT)).quality.reasons if "cuts" in each)
    assert ("left CA" in reason, "tail" in reason, "EC" in reason) == (True, True, False)


def test_a_hippocampus_that_is_gone_is_not_passed(clean, starter):
    gone = ndimage.binary_dilation(np.isin(clean.labels.array, (1, 2, 3, 8)), iterations=2)
    scan = with_values(clean, np.where(gone, RANDOM(0).normal(18, 3, gone.shape), clean.scan.array))
    assert result_of(Pipeline(scan, starter, LEFT)).quality.verdict != "pass"


def test_ct_and_a_label_map_of_many_values_are_refused_with_the_cause(clean, starter, data):
    array = clean.scan.array
    ct = np.where(brain_of(clean), 30, np.where(array > 60, 0, np.where(array > 10, 900, -1000))) + RANDOM(0).normal(
        0, 8, array.shape
    )
    with pytest.raises(InputError, match="those of CT"):
        Pipeline(with_values(clean, ct), starter, LEFT).run()
    parts = read_labels(data / "miccai2012/labels/1000.nii.gz")
    with pytest.raises(InputError, match="label map"):
        Pipeline(Image(parts.array, parts.grid), starter, LEFT).run()
