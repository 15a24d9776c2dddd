import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib.core.images.conversion import to_sitk
from HippoSubfieldsLib.core.images.grid import Grid, affine_from
from HippoSubfieldsLib.core.images.image import Image, LabelMap, Probabilities
from HippoSubfieldsLib.core.images.resampling import blur, canonical, gaussian_kernel, resample_sharply, shrink
from HippoSubfieldsLib.core.images.sampling import sample, sample_fractions
from HippoSubfieldsLib.segmentation.locating.intensity import IntensityCorrection, estimate_log_bias
from Testing.phantoms import cube, ellipsoid, texture

seeds = st.integers(0, 10_000)


def any_grid(random):
    axes = Rotation.from_rotvec(random.normal(size=3)).as_matrix() * random.choice([-1, 1], 3)
    affine = affine_from(axes * random.uniform(0.3, 3, 3), random.uniform(-300, 300, 3))
    return Grid(tuple(random.integers(4, 9, 3).tolist()), affine)


@given(seeds)
def test_voxels_lie_where_itk_puts_them(seed):
    grid = any_grid(np.random.default_rng(seed))
    expected = to_sitk(Image(np.zeros(grid.shape), grid)).TransformIndexToPhysicalPoint((1, 2, 3))
    assert grid.points()[3, 2, 1] == pytest.approx(expected)


@given(seeds)
def test_a_cropped_grid_keeps_its_voxels_in_place(seed):
    grid, window = any_grid(np.random.default_rng(seed)), np.s_[1:4, ::2, 2:]
    assert np.allclose(grid.cropped(window).points(), grid.points()[window])


@given(seeds)
def test_a_grid_around_points_holds_them(seed):
    random = np.random.default_rng(seed)
    points = random.normal(0, 20, (10, 3))
    assert Grid.around(points, spacing=1.3, axes=any_grid(random).axes).contains(points).all()


@given(seeds)
def test_sampling_agrees_with_scipy_on_and_off_the_grid(seed):
    random = np.random.default_rng(seed)
    grid = any_grid(random)
    image, points = Image(random.random(grid.shape), grid), grid.centre + random.normal(0, 5, (50, 3))
    expected = ndimage.map_coordinates(image.array, grid.indices(points).T[::-1], order=1, mode="nearest")
    assert sample(image, points) == pytest.approx(expected, abs=1e-5)
    assert sample(image, points, outside=-1) == pytest.approx(np.where(grid.contains(points), expected, -1), abs=1e-5)


@given(seeds)
def test_label_fractions_are_interpolated_masks(seed):
    random = np.random.default_rng(seed)
    grid = any_grid(random)
    labels, points = random.integers(0, 3, grid.shape), grid.centre + random.normal(0, 3, (50, 3))
    shares = sample_fractions(LabelMap(labels, grid), points, count=3)
    assert shares.sum(axis=1) == pytest.approx(1, abs=1e-5)
    assert shares[:, 2] == pytest.approx(sample(Image(labels == 2, grid), points, outside=0), abs=1e-5)


@given(seeds)
def test_shrinking_leaves_a_ramp_where_it_was(seed):
    grid = any_grid(np.random.default_rng(seed))
    small = shrink(Image(grid.points() @ [1, 2, 3], grid), spacing=3)
    assert small.array == pytest.approx(small.grid.points() @ [1, 2, 3], abs=1e-2)


@given(seeds)
def test_the_canonical_form_moves_no_voxel_and_forgets_how_a_scan_was_stored(seed):
    grid = any_grid(np.random.default_rng(seed))
    image = Image(grid.points() @ [1, 2, 3], grid)
    found, flipped = canonical(image), canonical(image.cropped(np.s_[::-1, :, ::-1]))
    assert found.array == pytest.approx(found.grid.points() @ [1, 2, 3], abs=0.01)
    assert np.array_equal(found.array, flipped.array)
    assert np.array_equal(found.grid.affine, flipped.grid.affine)


def test_blurring_agrees_with_scipy():
    expected = array = np.random.default_rng(0).random((5, 9, 14))
    for axis in range(3):
        expected = ndimage.convolve1d(expected, gaussian_kernel(1.5), axis, mode="nearest")
    assert blur(array, 1.5) == pytest.approx(expected, abs=1e-5)


def test_sharp_resampling_reproduces_a_smooth_pattern_on_an_oblique_grid():
    source, target = cube(20), cube(6, 0.7, Rotation.from_rotvec([0.3, 0.2, 0.5]).as_matrix())
    assert resample_sharply(Image(texture(source.points()), source), target).array == pytest.approx(
        texture(target.points()), abs=2e-3
    )


def test_a_tie_between_subfields_leaves_no_hole():
    shares = np.broadcast_to(np.float32([0.4, 0.31, 0.29]), (3, 3, 3, 3))
    assert (Probabilities(shares, cube(1)).labels().array == 1).all()


def test_bias_correction_flattens_a_forty_percent_field():
    grid = cube(70, 2.0)
    brain, white = ellipsoid(grid, (60, 66, 56)), texture(grid.points() / 2) > 0.5
    biased = Image(np.float32(brain * np.where(white, 0.7, 0.45) * (1 + grid.points()[..., 0] / 300)), grid)
    corrected = IntensityCorrection(0, 1, estimate_log_bias(biased, LabelMap(brain, grid))).apply(biased)
    assert corrected.array[brain & white].std() < 0.4 * biased.array[brain & white].std()
