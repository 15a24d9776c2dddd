import subprocess
import sys

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.core.images.conversion import to_sitk
from HippoSubfieldsLib.core.images.grid import FLIP, Grid, affine_from
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.options import DicomChoice
from HippoSubfieldsLib.formats.scan_files import advising_series, has_one_geometry, loaded_from, read_scan
from HippoSubfieldsLib.formats.stored_files import unpacked_start
from Testing.dicom_phantom import write_series

RAS = np.array([[0, -0.6, 1.6, 10], [1.2, 0, 0, 20], [0, 0.8, 1.2, -30], [0, 0, 0, 1]])
SCAN = Image(np.random.default_rng(0).integers(0, 900, (12, 21, 20), dtype=np.int16), Grid((20, 21, 12), FLIP @ RAS))
SHEAR = np.array([[1, 0, 0, 0], [0, 1, 0.4, 0], [0, 0, 1, 0], [0, 0, 0, 1]])


def is_the_scan(found, grid=SCAN.grid):
    return found.grid.matches(grid) and np.array_equal(found.array, SCAN.array)


def nifti(path, *, sform=RAS, qform=None):
    image = nibabel.Nifti1Image(SCAN.array.T, RAS)
    image.set_sform(sform, code=0 if sform is None else 2)
    image.set_qform(qform, code=0 if qform is None else 1)
    nibabel.save(image, path)
    return path


@pytest.mark.parametrize(
    "name", ["a.nii", "A.NII.GZ", "a.NII.gz", "a.nrrd", "A.NRRD", "a.mha", "A.MHA", "a.mgz", "A.MGZ"]
)
def test_every_format_gives_the_same_scan_and_no_doubt(tmp_path, name):
    if name.lower().endswith("mgz"):
        nibabel.save(nibabel.MGHImage(SCAN.array.T, RAS), tmp_path / name.lower())
    else:
        sitk.WriteImage(to_sitk(SCAN), tmp_path / name.lower())
    found = read_scan((tmp_path / name.lower()).rename(tmp_path / name))
    assert is_the_scan(found.image)
    assert found.findings == ()


@pytest.mark.parametrize("name", ["a.hdr", "a.img"])
def test_an_analyze_pair_is_read_with_its_sides_in_doubt_and_refused_if_cut(tmp_path, name):
    nibabel.save(nibabel.AnalyzeImage(SCAN.array.T, np.diag([-1.2, 1, 2, 1])), tmp_path / "a.img")
    found = read_scan(tmp_path / name)
    assert np.array_equal(found.image.array, SCAN.array)
    assert [(each.verdict, "which side is left" in each.text) for each in found.findings] == [("review", True)]
    (tmp_path / "a.img").write_bytes((tmp_path / "a.img").read_bytes()[:-100])
    with pytest.raises(InputError, match="cut short"):
        read_scan(tmp_path / name)


def test_a_scale_slope_is_applied(tmp_path):
    image = nibabel.Nifti1Image(SCAN.array.T, RAS)
    image.header.set_slope_inter(0.5, -3)
    nibabel.save(image, tmp_path / "a.nii")
    assert read_scan(tmp_path / "a.nii").image.array == pytest.approx(SCAN.array * 0.5 - 3)


@pytest.mark.parametrize(
    ("forms", "verdicts"),
    [
        ({"qform": RAS}, []),
        ({"qform": RAS, "sform": None}, []),
        ({"qform": RAS + np.eye(4, k=3) * 30}, ["pass"]),
        ({"qform": np.diag([-1, 1, 1, 1]) @ RAS}, ["review"]),
        ({"sform": None}, ["review"]),
        ({"sform": RAS + np.eye(4, k=1) * [0, 1e-3, 0, 0]}, []),
        ({"sform": RAS @ SHEAR}, []),
    ],
)
def test_labels_lie_on_the_scan_whichever_form_a_program_believes(tmp_path, forms, verdicts):
    path = nifti(tmp_path / "scan.nii.gz", **forms)
    scan = read_scan(path)
    assert [each.verdict for each in scan.findings] == verdicts
    scan.write_on_grid(LabelMap(SCAN.array, scan.image.grid), tmp_path / "labels.nii.gz")
    assert nibabel.load(tmp_path / "labels.nii.gz").affine == pytest.approx(nibabel.load(path).affine, abs=1e-5)
    assert np.array_equal(sitk.GetArrayFromImage(sitk.ReadImage(tmp_path / "labels.nii.gz")), SCAN.array)


@pytest.mark.parametrize("name", ["a.nrrd", "a.mha", "a.mgz"])
@pytest.mark.parametrize("compressed", [False, True])
def test_a_truncated_file_is_refused_in_one_line(tmp_path, capfd, name, compressed):
    if name.endswith("mgz"):
        nibabel.save(nibabel.MGHImage(SCAN.array.T, RAS), tmp_path / name)
    else:
        sitk.WriteImage(to_sitk(SCAN), tmp_path / name, compressed)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-2000])
    with pytest.raises(InputError, match=r"cut short|undamaged"):
        read_scan(tmp_path / name)


REFUSE_UNDER_A_CAP = """
import resource, sys
from pathlib import Path
import nibabel, psutil, scipy.spatial.transform
from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.formats.labelled_sets import read_manifest
from HippoSubfieldsLib.formats.scan_files import read_scan
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 300_000_000,) * 2)
for path in sorted(Path(sys.argv[1]).iterdir()):
    try:
        (read_manifest if path.suffix == ".csv" else read_scan)(path)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
def test_what_claims_too_much_is_refused_before_memory_is_taken(tmp_path):
    for name, edge in (("1.nii", 9000), ("2.nii", 800)):
        header = nibabel.Nifti1Header()
        header.set_data_shape((edge,) * 3)
        (tmp_path / name).write_bytes(header.binaryblock + bytes(100))
    (tmp_path / "3.nrrd").write_text(
        "NRRD0004\ntype: float\ndimension: 3\nsizes: 800 800 800\nendian: little\nencoding: raw\n\n0"
    )
    with (tmp_path / "4.csv").open("wb") as stream:
        stream.truncate(3_000_000_000)
    (tmp_path / "5.csv").write_text("id,subject,image,labels\n" + "a,a,a,a\n" * 2001)
    said = subprocess.run([sys.executable, "-c", REFUSE_UNDER_A_CAP, tmp_path], capture_output=True, text=True)
    causes = ["limit of 600,000,000", "cut short", "cut short", "limit of 5,000,000", "1 to 2000"]
    assert all(cause in line for cause, line in zip(causes, said.stdout.splitlines(), strict=True)), said


def test_the_one_suitable_series_is_found_among_a_localiser_and_stray_files(tmp_path):
    files = write_series(SCAN, tmp_path / "study")
    write_series(SCAN, tmp_path / "study", number=2, ImageType=["ORIGINAL", "PRIMARY", "LOCALIZER"])
    write_series(SCAN.cropped(np.s_[:3, :, :]), tmp_path / "scout", number=3)
    (tmp_path / "study/notes.dcm").write_text("not an image")
    (tmp_path / "study/copy").write_bytes(files[0].read_bytes())
    assert is_the_scan(read_scan(tmp_path).image)
    assert is_the_scan(read_scan(files[5]).image)


def test_several_series_are_listed_to_choose_from(tmp_path):
    write_series(SCAN, tmp_path, number=4, description="mprage")
    write_series(Image(SCAN.array // 2, SCAN.grid), tmp_path, number=7, description="tse")
    with pytest.raises(InputError, match=r"4 \(mprage, 12 slices\); 7 \(tse, 12 slices\).*--series"), advising_series():
        read_scan(tmp_path)
    with pytest.raises(InputError, match=r"Give one file of the one to take\.$"):  # where there is no such option
        read_scan(tmp_path)
    assert is_the_scan(read_scan(tmp_path, DicomChoice(4)).image)


def test_a_tilted_stack_keeps_its_shear(tmp_path):
    grid = Grid(SCAN.grid.size, SCAN.grid.affine @ SHEAR)
    write_series(Image(SCAN.array, grid), tmp_path)
    assert is_the_scan(read_scan(tmp_path).image, grid)


def test_a_missing_slice_a_cut_slice_and_ct_are_named(tmp_path):
    files = write_series(SCAN, tmp_path / "mr")
    files[6].write_bytes(files[6].read_bytes()[:-50])
    with pytest.raises(InputError, match="slice 7 is cut short"):
        read_scan(tmp_path / "mr")
    files[6].unlink()
    with pytest.raises(InputError, match=r"gap of 4\.0 mm between slices 6 and 7"):
        read_scan(tmp_path / "mr")
    assert [each.verdict for each in loaded_from(files[0], SCAN).findings] == ["fail"]
    write_series(SCAN, tmp_path / "ct", Modality="CT")
    with pytest.raises(InputError, match="is CT, not MRI"):
        read_scan(tmp_path / "ct")


@pytest.mark.parametrize("seed", range(12))
def test_the_quick_look_at_a_header_sees_whether_its_two_forms_agree(tmp_path, seed):
    random = np.random.default_rng(seed)
    steps = Rotation.random(random_state=seed).as_matrix() * random.uniform(0.5, 2, 3) * [1, 1, (-1) ** seed]
    qform = affine_from(steps, random.uniform(-90, 90, 3))
    sforms = ((qform, True), (affine_from(steps, qform[:3, 3] + 0.05), False), (qform * [1, 1, -1, 1], False))
    for sform, is_one in sforms:
        image = nibabel.Nifti1Image(np.ones((30, 40, 20), dtype=np.uint8), None)
        image.set_qform(qform, code=1)
        image.set_sform(sform, code=1)
        nibabel.save(image, tmp_path / "scan.nii.gz")
        assert has_one_geometry(unpacked_start(tmp_path / "scan.nii.gz")) == is_one
