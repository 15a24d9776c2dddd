from dataclasses import replace

import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib.core.images.demons import DenseRefinement
from HippoSubfieldsLib.core.images.grid import affine_from, apply_affine
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.core.images.transform import Affine, BSpline, Field, Transform, map_together
from HippoSubfieldsLib.core.threads import map_in_threads
from HippoSubfieldsLib.formats.transform_files import write_transform
from HippoSubfieldsLib.segmentation.registration.elastix import BINDING_VARIABLE, RegistrationError, load_parameters
from HippoSubfieldsLib.segmentation.registration.refinement import refine
from Testing.phantoms import as_fixed, cube, texture

TURN = Rotation.from_rotvec([0.4, -0.3, 0.6]).as_matrix()
RANDOM = np.random.default_rng(0)
POINTS = RANDOM.uniform(-9, 9, (200, 3))
CONTROL = cube(24, 8.0, TURN)
CHAIN = Transform(
    (
        BSpline(Image(RANDOM.normal(0, 1.5, (*CONTROL.shape, 3)).astype(np.float32), CONTROL)),
        Affine(affine_from(1.1 * TURN @ np.diag([-1, 1, 1]), [3, -2, 1])),
        Field(Image(RANDOM.normal(0, 0.5, (*CONTROL.shape, 3)).astype(np.float32), CONTROL)),
    )
)
OBLIQUE, VOI = cube(20, 1.0, TURN), cube(40, 1.0, TURN)


def bend(points):
    return points + 1.5 * np.sin(points[..., [1, 2, 0]] / 9)


def test_a_saved_chain_moves_points_alike_in_itk(tmp_path):
    write_transform(CHAIN, tmp_path / "chain.h5")
    saved, points = sitk.ReadTransform(tmp_path / "chain.h5"), 5 * POINTS  # some lie beyond the grids
    assert CHAIN(points) == pytest.approx(np.array([saved.TransformPoint(each) for each in points]), abs=1e-4)


def test_composition_applies_the_first_transform_first():
    first, second = (Transform.affine(affine_from(TURN * scale, [scale, 2, 3])) for scale in (1, 2))
    assert first.then(second).then(CHAIN)(POINTS) == pytest.approx(CHAIN(second(first(POINTS))))


def test_the_inverse_leads_back():
    assert CHAIN.inverse(cube(22))(CHAIN(POINTS / 2)) == pytest.approx(POINTS / 2, abs=0.1)


def test_shared_parts_give_the_same_points_as_separate_ones():
    transforms = [CHAIN, Transform(CHAIN.parts[:1]).then(CHAIN)]
    for transform, mapping in zip(transforms, map_together(transforms, POINTS), strict=True):
        assert mapping() == pytest.approx(transform(POINTS))


@pytest.fixture(params=["simpleitk", "itk"])
def binding(request, monkeypatch, tmp_path):
    if request.param == "simpleitk" and not hasattr(sitk, "ElastixImageFilter"):
        pytest.skip("this SimpleITK has no elastix")
    monkeypatch.setenv(BINDING_VARIABLE, request.param)
    monkeypatch.chdir(tmp_path)
    yield
    assert not list(tmp_path.iterdir()), "elastix left files in the working folder"


@pytest.mark.parametrize("parameters", ["rigid", "local-affine", "thesis-affine"])
def test_elastix_recovers_a_known_motion_and_repeats_itself(binding, parameters):
    motion = affine_from(Rotation.from_rotvec([0.05, -0.04, 0.06]).as_matrix(), [1.5, -1, 0.5])
    fixed = as_fixed(texture(apply_affine(motion, VOI.points())), VOI)
    moving = Image(texture(cube(76).points()), cube(76))
    found, again = (refine(fixed, moving, Transform(), parameters=parameters) for _ in range(2))
    assert found(POINTS) == pytest.approx(apply_affine(motion, POINTS), abs=0.25)
    assert np.array_equal(found.matrix, again.matrix)


def test_elastix_recovers_a_known_bend(binding):
    fixed, moving = as_fixed(texture(bend(VOI.points())), VOI), Image(texture(cube(76).points()), cube(76))
    found = refine(fixed, moving, Transform(), parameters="local-bspline")
    assert np.abs(found(POINTS) - bend(POINTS)).mean() < 0.5 * np.abs(POINTS - bend(POINTS)).mean()


def test_masked_registrations_in_parallel_threads_all_give_the_same(binding):
    whole = as_fixed(texture(bend(OBLIQUE.points())), OBLIQUE)
    fixed, moving = (
        replace(whole, mask=LabelMap(whole.image.array > 0.3, OBLIQUE)),
        Image(texture(OBLIQUE.points()), OBLIQUE),
    )
    first, *others = map_in_threads(
        lambda _: refine(fixed, moving, Transform(), parameters="local-affine").matrix, range(4)
    )
    assert all(np.array_equal(first, other) for other in others)


def test_images_that_do_not_meet_are_not_registered():
    fixed = as_fixed(texture(OBLIQUE.points()), OBLIQUE)
    with pytest.raises(RegistrationError):
        refine(fixed, fixed.image, Transform.affine(affine_from(np.eye(3), [500, 0, 0])), parameters="local-affine")


def test_the_dense_refinement_recovers_a_bend_under_another_brightness():
    fixed = as_fixed(texture(bend(OBLIQUE.points())), OBLIQUE)
    field = DenseRefinement([fixed])([Image(0.3 + 2 * texture(OBLIQUE.points()), OBLIQUE)])
    assert np.abs(POINTS + sample(field, POINTS) - bend(POINTS)).mean() < 0.6 * np.abs(POINTS - bend(POINTS)).mean()


@pytest.mark.parametrize(
    ("name", "iterations", "grid"),
    [("affine", "250", None), ("global-bspline", "500", ("8",)), ("local-bspline", "500", ("4",))],
)
def test_the_thesis_files_have_the_values_of_its_appendix(name, iterations, grid):
    parameters = load_parameters(f"thesis-{name}")
    assert parameters["MaximumNumberOfIterations"] == (iterations,)
    assert parameters.get("FinalGridSpacingInPhysicalUnits") == grid
    assert (parameters["NumberOfResolutions"], parameters["NumberOfSpatialSamples"]) == (("1",), ("2048",))
