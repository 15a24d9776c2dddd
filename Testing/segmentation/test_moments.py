import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib.core.images.grid import affine_from
from HippoSubfieldsLib.core.images.image import LabelMap
from HippoSubfieldsLib.core.images.resampling import sample_mask
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.segmentation.registration.moments import pose_of, register_by_moments
from Testing.phantoms import cube, ellipsoid, overlap

GRID = cube(34)
LUMPY = LabelMap(ellipsoid(GRID, (10, 26, 16)) | ellipsoid(GRID, (9, 9, 9), (7, 15, 10)), GRID)


@pytest.mark.parametrize("spacing", [0, 2])
def test_an_ellipsoid_has_its_analytic_pose(spacing):
    pose = pose_of(LabelMap(ellipsoid(GRID, (12, 25, 18), (3, -2, 1)), GRID), sample_spacing=spacing)
    assert pose.mass == pytest.approx(4 / 3 * np.pi * 12 * 25 * 18, rel=0.02)
    assert pose.centroid == pytest.approx([3, -2, 1], abs=0.1)
    assert np.diag(pose.covariance) == pytest.approx(np.array([12, 25, 18]) ** 2 / 5, rel=0.03)


@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_any_rotation_and_scale_is_recovered(seed):
    random = np.random.default_rng(seed)
    turn = Rotation.from_quat(random.normal(size=4)).as_matrix()
    matrix = affine_from(random.uniform(0.8, 1.3) * turn, random.normal(0, 50, 3))
    found = register_by_moments(LUMPY, LUMPY.moved(matrix), anisotropic=False, sample_spacing=0)
    assert found.matrix == pytest.approx(matrix, abs=0.02)


def test_anisotropic_scaling_finds_each_axis():
    fixed, moving = (LabelMap(ellipsoid(GRID, radii), GRID) for radii in ((10, 25, 16), (13, 30, 18)))
    found = register_by_moments(fixed, moving, sample_spacing=0).matrix
    assert found[:3, :3] == pytest.approx(np.diag([1.3, 1.2, 1.125]), abs=0.02)


def test_a_mirror_image_is_never_matched_by_a_reflection():
    assert np.linalg.det(register_by_moments(LUMPY, LUMPY.moved(np.diag([-1.0, 1, 1, 1]))).matrix) > 0


def test_nearly_equal_axes_cause_no_spin():
    fixed = LabelMap(ellipsoid(GRID, (15, 28, 15.5)), GRID)
    spun = fixed.moved(affine_from(Rotation.from_euler("y", 40, degrees=True).as_matrix(), [0, 0, 0]))
    assert register_by_moments(fixed, spun).matrix[:3, :3] == pytest.approx(np.eye(3), abs=0.06)


def test_two_real_brains_overlap(data):
    images = [read_image(data / f"miccai2012/images/{name}.nii.gz") for name in (1000, 1001)]
    fixed, moving = (LabelMap(image.array > 0, image.grid) for image in images)
    assert overlap(fixed.array, sample_mask(moving, register_by_moments(fixed, moving)(fixed.grid.points()))) > 0.93
