import nibabel
import numpy as np
import pytest
import SimpleITK as sitk

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels, write_volume

RAS = np.array([[0, -0.6, 1.6, 10], [-1.0, 0, 0, 20], [0, 0.8, 1.2, -30], [0, 0, 0, 1]])
VALUES = np.random.default_rng(0).random((20, 21, 22)).astype(np.float32)


def saved(path, array):
    nibabel.save(nibabel.Nifti1Image(array, RAS), path)
    return path


@pytest.mark.parametrize("array", [VALUES, VALUES[..., None]], ids=["3D", "one time point"])
def test_an_oblique_file_is_read_and_written_as_nibabel_sees_it(tmp_path, array):
    image = read_image(saved(tmp_path / "in.nii.gz", array))
    assert image.grid.affine == pytest.approx(np.diag([-1, -1, 1, 1]) @ RAS, abs=1e-5)
    write_volume(image, tmp_path / "out.nii.gz")
    written = nibabel.load(tmp_path / "out.nii.gz")
    assert written.affine == pytest.approx(RAS, abs=1e-5)
    assert np.array_equal(written.get_fdata(), VALUES)


@pytest.mark.parametrize("name", ["cut.nii", "cut.nii.gz"])
def test_a_truncated_file_is_refused(tmp_path, name):
    path = saved(tmp_path / name, VALUES)
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(InputError, match=r"cut\.nii.*cut short"):
        read_image(path)


@pytest.mark.parametrize(
    ("array", "cause"), [(np.stack([VALUES] * 3, -1), "series of volumes"), (VALUES[..., :1], "single slice")]
)
def test_what_is_no_volume_is_refused(tmp_path, array, cause):
    with pytest.raises(InputError, match=cause):
        read_image(saved(tmp_path / "scan.nii", array))


def test_colour_is_refused(tmp_path):
    sitk.WriteImage(sitk.Image([5, 5, 5], sitk.sitkVectorUInt8, 3), tmp_path / "rgb.nrrd")
    with pytest.raises(InputError, match="grey-scale"):
        read_image(tmp_path / "rgb.nrrd")


def test_a_header_that_claims_too_much_is_refused_unread(tmp_path):
    header = nibabel.Nifti1Header()
    header.set_data_shape((9000, 9000, 9000))
    (tmp_path / "huge.nii").write_bytes(header.binaryblock + bytes(100))
    with pytest.raises(InputError, match="limit"):
        read_image(tmp_path / "huge.nii")


def test_labels_may_be_stored_as_floats_but_must_be_whole(tmp_path):
    assert read_labels(saved(tmp_path / "a.nii", np.full((3, 3, 3), 2035.0))).array.max() == 2035
    with pytest.raises(InputError, match="whole numbers"):
        read_labels(saved(tmp_path / "b.nii", VALUES))
