import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.core.images.grid import MIRROR, affine_from
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.resampling import sample_mask
from HippoSubfieldsLib.core.origin import Origin
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.segmentation.locating.global_steps import refine_globally
from HippoSubfieldsLib.segmentation.locating.look_alikes import look_alike
from HippoSubfieldsLib.segmentation.locating.preparation import prepare
from HippoSubfieldsLib.segmentation.locating.second_scan import Preparer
from Testing.phantoms import HEAD_OFFSET, HEAD_TO_TEMPLATE, cube, ellipsoid, moved_template, overlap, texture

TILT = affine_from(Rotation.from_euler("x", 30, degrees=True).as_matrix(), [300, 20, -50])


@pytest.mark.parametrize("contrast", ["T1", "T2"])
@pytest.mark.parametrize("skull", [True, False])
def test_contrast_skull_and_brain_are_found_in_a_tilted_distant_head(starter, contrast, skull):
    prepared = prepare(starter.template.fine.image(contrast, skull=skull).moved(TILT), starter.template)
    assert (prepared.contrast, prepared.skull) == (contrast, skull)
    truth = sample_mask(starter.template.fine.brain_mask.moved(TILT), prepared.brain_mask.grid.points())
    assert overlap(prepared.brain_mask.array, truth) > 0.95


def test_the_side_of_a_real_crop_is_told_from_its_shape(starter, data):
    crop = read_image(data / "decathlon/images/hippocampus_003.nii.gz")
    assert prepare(crop, starter.template).crop_side == "left"
    assert prepare(crop.moved(MIRROR), starter.template).crop_side == "right"


def test_a_slab_from_another_session_is_aligned_with_the_head_which_then_leads(starter):
    slab = starter.template.fine.images["T2"].cropped(np.s_[35:90, :, :]).moved(TILT)
    leading, other = Preparer(starter.template).pair(slab, starter.template.fine.images["T1"])
    assert (leading.contrast, other.contrast) == ("T1", "T2")
    assert other.scan.grid.centre == pytest.approx(slab.grid.centre, abs=0.01)
    assert leading.scan.grid.centre == pytest.approx(
        starter.template.fine.images["T1"].moved(TILT).grid.centre, abs=0.5
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda grid: np.ones(grid.shape), "grey levels"),
        (lambda grid: ellipsoid(grid, (60, 70, 60)) * 3, "label map"),
        (lambda grid: np.random.default_rng(0).random(grid.shape), "no brain"),
        (lambda grid: texture(grid.points()), "no brain"),
    ],
)
def test_what_is_no_brain_is_refused(starter, make, cause):
    with pytest.raises(InputError, match=cause):
        prepare(Image(make(cube(90, 3.0)), cube(90, 3.0)), starter.template)


def test_a_grainy_crop_is_not_taken_for_noise_in_the_air(starter, data):
    assert prepare(read_image(data / "decathlon/images/hippocampus_268.nii.gz"), starter.template).correlation > 0.6


@pytest.mark.parametrize(
    ("name", "really"), [("pairs/ms3d19_FLAIR", "FLAIR"), ("pairs/ms3d19_T1", "T1"), ("heads/chris_PD", "PD")]
)
def test_a_flair_with_much_diseased_white_matter_is_no_t1_and_a_pd_is_no_flair(starter, data, name, really):
    scan = prepare(read_image(data / f"{name}.nii.gz"), starter.template)
    assert (look_alike(scan, Origin()) or scan.contrast) == really


@pytest.mark.parametrize("contrast", ["T1", "T2", "FLAIR"])
def test_the_global_bspline_stays_where_the_affine_step_is_right_already(starter, contrast):
    scan, truth = moved_template(starter, contrast, HEAD_TO_TEMPLATE, offset=HEAD_OFFSET, spacing=1.2)
    prepared = prepare(scan, starter.template)
    affine = refine_globally(prepared, starter.template, prepared.pose, parameters="global-affine")
    bent = refine_globally(prepared, starter.template, affine, parameters="global-bspline")
    points = truth.labelled_points()[::20]
    assert np.linalg.norm(bent(points) - affine(points), axis=1).mean() < 1
