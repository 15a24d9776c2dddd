import re
import shutil
import subprocess
import tarfile
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pydicom
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydicom.fileset import FileSet
from pydicom.uid import RLELossless, generate_uid
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.core.events import Finding
from HippoSubfieldsLib.core.images.grid import Grid, affine_from
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.resampling import canonical
from HippoSubfieldsLib.core.options import DicomChoice
from HippoSubfieldsLib.core.origin import Origin
from HippoSubfieldsLib.formats.dicom import frames
from HippoSubfieldsLib.formats.scan_files import read_examination, read_scan
from HippoSubfieldsLib.formats.volume_files import read_image
from Testing.dicom_phantom import classic, enhanced, item, save, write_series


def phantom(random, size=(7, 9, 10), spacing=None, turn=None):
    turn = Rotation.random(rng=random).as_matrix() if turn is None else turn
    linear = turn * (random.uniform(0.4, 3, 3) if spacing is None else spacing)
    return Image(random.integers(0, 900, size[::-1]), Grid(size, affine_from(linear, random.normal(0, 90, 3))))


SCAN = phantom(np.random.default_rng(0))


def assert_same(found, scan=SCAN, *, tolerance=1e-3):
    assert np.array_equal(found.array, scan.array)
    assert found.grid.matches(scan.grid, tolerance=tolerance)


@given(st.integers(0, 10_000))
def test_any_frame_order_rounding_grouping_and_obliquity_give_the_same_voxels_at_the_same_places(seed):
    random = np.random.default_rng(seed)
    scan, decimals, series = phantom(random), int(random.integers(2, 6)), generate_uid()
    datasets, slices = [], classic(scan, series=series, decimals=decimals)
    for part in np.array_split(random.permutation(10), random.integers(1, 4)):
        if random.random() < 0.3:
            datasets += [slices[k] for k in part]
            continue
        slopes = (0.5 ** random.integers(0, 4, len(part))).tolist()
        datasets.append(
            enhanced(scan, part, series=series, decimals=decimals, slopes=slopes, shared=random.random() < 0.5)
        )
    with tempfile.TemporaryDirectory() as folder:
        for number, dataset in enumerate(datasets):
            save([dataset], Path(folder, "export", str(random.integers(3))), f"{number}-")
        assert_same(read_scan(Path(folder, "export")).image, scan, tolerance=2 * 10.0**-decimals + 1e-3)


def test_a_missing_frame_and_missing_geometry_are_refused_with_the_cause(tmp_path):
    with pytest.raises(InputError, match="between slices 4 and 5"):
        read_scan(*save([enhanced(SCAN, [0, 1, 2, 3, 5, 6, 7, 8, 9])], tmp_path / "gap"))
    unplaced = enhanced(SCAN)
    del unplaced.PerFrameFunctionalGroupsSequence
    sizeless = classic(SCAN, PixelSpacing=None)
    for name, datasets in (("a", [unplaced]), ("b", sizeless)):
        with pytest.raises(InputError, match="does not say where its slices lie"):
            read_scan(save(datasets, tmp_path / name)[0].parent)


def test_one_echo_is_taken_and_named_and_the_other_can_be_chosen(tmp_path):
    (path,) = save([enhanced(SCAN, [*range(10)] * 2, echoes=[5] * 10 + [0] * 10)], tmp_path)
    assert_same((found := read_scan(path)).image)
    assert [each.text[:11] for each in found.findings] == ["Echo 1 of 2"]
    assert np.array_equal(read_scan(path, DicomChoice(echo=2)).image.array, SCAN.array - 5)
    with pytest.raises(InputError, match=r"no such echo.*magnitude at 6 ms"):
        read_scan(path, DicomChoice(echo=3))


def test_of_a_dual_echo_the_t2_is_taken_and_a_file_stands_for_its_own_echo(tmp_path):
    series, dim = generate_uid(), Image(SCAN.array // 2, SCAN.grid)
    early = save(classic(dim, series=series, EchoTime=12, EchoNumbers=1), tmp_path, "pd")
    save(classic(SCAN, series=series, EchoTime=95, EchoNumbers=2), tmp_path, "t2")
    assert_same(read_scan(tmp_path).image)
    assert_same(read_scan(early[0]).image, dim)


def test_the_magnitude_is_taken_from_among_real_and_imaginary_images(tmp_path):
    series = generate_uid()
    for number, kind in enumerate("MRI", start=1):
        image = Image(SCAN.array // number, SCAN.grid)
        save(classic(image, series=series, ImageType=["ORIGINAL", "PRIMARY", f"{kind}_FFE", kind]), tmp_path, kind)
    assert_same(read_scan(tmp_path).image)
    assert np.array_equal(read_scan(tmp_path, DicomChoice(image_type="imaginary")).image.array, SCAN.array // 3)


def test_a_time_series_and_a_single_fmri_volume_are_not_anatomy(tmp_path):
    with pytest.raises(InputError, match="time series"):
        read_scan(*save([enhanced(SCAN, [*range(10)] * 2)], tmp_path / "a"))
    write_series(SCAN, tmp_path / "b", ScanningSequence="EP")
    with pytest.raises(InputError, match="echo-planar"):
        read_scan(tmp_path / "b")


@pytest.mark.parametrize("implicit", [False, True])
def test_files_with_no_preamble_and_any_ending_are_read(tmp_path, implicit):
    for k, dataset in enumerate(classic(SCAN)):
        del dataset.file_meta
        dataset.save_as(tmp_path / f"{k}.bin", implicit_vr=implicit, little_endian=True)
    assert_same(read_scan(tmp_path).image)
    assert_same(read_scan(tmp_path / "3.bin").image)


@pytest.mark.parametrize("name", ["a.img", "a.nii", "a"])
def test_an_enhanced_file_is_known_by_its_content(tmp_path, name):
    assert_same(read_scan(save([enhanced(SCAN)], tmp_path)[0].rename(tmp_path / name)).image)


def test_compressed_files_are_read_with_or_without_a_plug_in(tmp_path):
    packed = enhanced(SCAN, slopes=[0.5] * 10)
    packed.compress(RLELossless)
    assert_same(read_scan(*save([packed], tmp_path / "rle")).image)
    if not shutil.which("gdcmconv"):
        pytest.skip("gdcmconv is not installed")
    for path in save(
        classic(Image(2 * SCAN.array, SCAN.grid), RescaleSlope=0.5, RescaleIntercept=0), tmp_path / "jpeg"
    ):
        subprocess.run(["gdcmconv", "--jpeg", path, path.with_suffix(".dcm")], check=True)
        path.unlink()
    assert_same(read_scan(tmp_path / "jpeg").image)


def test_a_series_goes_on_in_the_next_folder_and_a_copy_there_is_left_alone(tmp_path):
    slices = classic(SCAN)
    files = save(slices[:6], tmp_path / "00")
    save(slices[6:], tmp_path / "01")
    save(classic(SCAN, series=slices[0].SeriesInstanceUID), tmp_path / "anonymised")
    for path in (files[2], tmp_path / "01"):
        assert_same(read_scan(path).image)


def zipped(folder, names):
    with zipfile.ZipFile(folder / "export.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path, name in zip(files := write_series(SCAN, folder / "in"), names, strict=False):
            archive.writestr(name, path.read_bytes())
    shutil.rmtree(files[0].parent)
    return folder / "export.zip"


def test_an_archive_is_read_without_anything_being_unpacked_and_within_its_limits(tmp_path, monkeypatch):
    path = zipped(tmp_path, (f"../escaped-from-zip/{k}" for k in range(10)))
    assert_same(read_scan(path).image)
    assert list(tmp_path.parent.rglob("escaped-from-zip")) == []
    for limit in ("MAX_FILES", "MAX_UNPACKED_BYTES", "MAX_MEMBER_BYTES"):
        with monkeypatch.context() as patch, pytest.raises(InputError, match="beyond the limits"):  # noqa: PT012
            patch.setattr(frames, limit, 9)
            read_scan(path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cut short"):
        read_scan(path)


def examination(folder, **changes):
    random, coronal = np.random.default_rng(1), Rotation.from_euler("x", 70, degrees=True).as_matrix()
    t1 = {"image": phantom(random, (90, 90, 90), [1.2] * 3), "EchoTime": 3, "InversionTime": 900, "description": "sag"}
    series = {
        2: t1,
        3: {"image": phantom(random, spacing=[0.4, 0.4, 2], turn=coronal), "EchoTime": 80, "description": "hippo"},
        4: {"image": phantom(random, spacing=[0.5, 0.5, 3], turn=coronal), "EchoTime": 120, "InversionTime": 2500},
        5: t1 | {"ContrastBolusAgent": "gadobutrol"} | changes,
    }
    for number, details in series.items():
        write_series(folder=folder, number=number, **details)
    return series


def test_of_an_examination_the_fine_t2_the_plain_t1_and_the_flair_are_taken_and_the_rest_is_named(tmp_path):
    series = examination(tmp_path)
    found = read_examination([tmp_path])
    assert_same(found[0].image, series[3]["image"])
    assert [file.origin for file in found] == [Origin(3, True), Origin(2, False), Origin(4, True)]
    assert [finding.text for finding in found[0].findings] == ["Not needed, and so left out: series 5 (sag)."]
    assert [file.origin.series for file in read_examination([tmp_path], DicomChoice(2))] == [2]
    assert read_scan(tmp_path, prefer_t1=True).origin.series == 2


def test_a_stray_series_of_another_person_is_left_out_for_review(tmp_path):
    examination(tmp_path, PatientID="somebody else")
    first, *others = read_examination([tmp_path])
    assert [file.origin.series for file in others] == [2, 4]
    assert first.findings == (Finding("review", "Series 5 was left out, as it is of another person or visit."),)


def test_a_damaged_flair_costs_only_itself(tmp_path):
    examination(tmp_path)
    sorted(tmp_path.glob("4-*"), key=lambda path: pydicom.dcmread(path).InstanceNumber)[4].unlink()
    first, *others = read_examination([tmp_path])
    assert [file.origin.series for file in others] == [2]
    assert re.match(r"Series 4 .* left out: there is a gap", first.findings[-1].text)


def test_a_description_that_names_the_patient_is_not_repeated(tmp_path):
    examination(tmp_path, description="t1 of MÜLLER")
    assert read_examination([tmp_path])[0].findings[0].text.endswith("series 5.")


def test_two_equal_t1_or_two_examinations_are_listed_and_not_chosen_from(tmp_path):
    examination(tmp_path / "equal", ContrastBolusAgent="")
    series = examination(tmp_path / "two")
    for number in (2, 4):
        write_series(folder=tmp_path / "two", number=number + 10, **series[number], PatientID="somebody else")
    for name in ("equal", "two"):
        with pytest.raises(InputError, match="several series are suitable"):
            read_scan(tmp_path / name)


def test_the_real_enhanced_files_are_told_apart(data):
    found = read_scan(data / "dicom/philips_enhanced_fieldmap.dcm")
    assert (found.image.grid.size, "magnitude" in found.findings[0].text) == ((64, 64, 32), True)
    with pytest.raises(InputError, match="echo-planar"):
        read_scan(data / "dicom/siemens_xa10_enhanced.dcm")


@pytest.mark.skipif(not shutil.which("dcm2niix"), reason="dcm2niix is not installed")
@pytest.mark.parametrize("name", ["dicom/philips_enhanced_fieldmap.dcm", "heads/child_T1_dicom.tar.xz"])
def test_real_geometry_agrees_with_dcm2niix(data, tmp_path, name):
    (folder := tmp_path / "in").mkdir()
    if name.endswith("xz"):
        with tarfile.open(data / name) as archive:
            archive.extractall(folder, filter="data")
    else:
        shutil.copy(data / name, folder)
    subprocess.run(["dcm2niix", "-p", "n", "-f", "out", "-o", tmp_path, folder], check=True, capture_output=True)
    ours, theirs = canonical(read_scan(folder).image), canonical(read_image(min(tmp_path.glob("out*.nii"))))
    assert ours.grid.matches(theirs.grid, tolerance=0.01)
    assert np.allclose(ours.array, theirs.array, rtol=1e-5)


def test_an_orientation_that_jitters_across_a_rounding_step_is_one_stack(tmp_path):
    scan = phantom(np.random.default_rng(2), turn=Rotation.from_euler("z", np.arcsin(0.00015)).as_matrix())
    slices = classic(scan)
    for number, dataset in enumerate(slices):
        dataset.ImageOrientationPatient[1] += 1e-6 * (-1) ** number
    save(slices, tmp_path)
    assert_same(read_scan(tmp_path).image, scan)


@pytest.mark.filterwarnings("ignore:Invalid value")
def test_what_an_anonymiser_leaves_is_read(tmp_path):
    slices = classic(SCAN, PatientSex="U", PatientBirthDate="00000000", StudyDate="00000000")
    for dataset in slices:
        del dataset.SliceThickness, dataset.FrameOfReferenceUID
    save(slices, tmp_path)
    assert_same(read_scan(tmp_path).image)


def test_a_cd_is_opened_by_its_dicomdir(tmp_path):
    disc = FileSet()
    for dataset in classic(SCAN, StudyDate="20240301", StudyTime="120000", StudyID="1"):
        disc.add(dataset)
    disc.write(tmp_path)
    assert_same(read_scan(tmp_path / "DICOMDIR").image)


def test_slices_with_a_series_uid_each_or_exported_twice_or_marked_as_projections_are_read(tmp_path):
    series = generate_uid()
    each_its_own = classic(SCAN)
    for dataset in each_its_own:
        dataset.SeriesInstanceUID = generate_uid()
    exports = {
        "uids": each_its_own,
        "twice": classic(SCAN, series=series) + classic(SCAN, series=series),
        "reformat": classic(SCAN, ImageType=["ORIGINAL", "PRIMARY", "PROJECTION IMAGE", "M", "FFE"]),
    }
    for name, datasets in exports.items():
        save(datasets, tmp_path / name / "series")
        assert_same(read_scan(tmp_path / name / "series").image)
    save(
        classic(SCAN, series=series) + classic(Image(SCAN.array + 1, SCAN.grid), series=series),
        tmp_path / "unlike/series",
    )
    with pytest.raises(InputError, match="time series"):
        read_scan(tmp_path / "unlike/series")


def test_a_neighbour_without_a_series_uid_does_not_continue_the_series(tmp_path):
    for name, scan in (("a", SCAN), ("b", SCAN.moved(affine_from(np.eye(3), [3, -8, 5.4])))):
        save(classic(scan, SeriesInstanceUID=""), tmp_path / name)
    assert_same(read_scan(tmp_path / "a").image)


def test_what_cannot_be_unpacked_or_decoded_is_refused_by_its_name(tmp_path):
    path = zipped(tmp_path, map(str, range(10)))
    content = bytearray(path.read_bytes())
    with zipfile.ZipFile(path) as archive:
        content[archive.start_dir + 10] = 9  # Deflate64
    path.write_bytes(content)
    with pytest.raises(InputError, match="Unpack it"):
        read_scan(path)

    packed = enhanced(SCAN)
    packed.compress(RLELossless)
    file = tmp_path / "xl/a.dcm"
    file.parent.mkdir()
    packed.file_meta.TransferSyntaxUID = "1.2.840.10008.1.2.4.201"
    packed.save_as(file, enforce_file_format=True)
    file.write_bytes(file.read_bytes().replace(b"1.2.4.201", b"1.2.4.110"))
    with pytest.raises(InputError, match="JPEG XL"):
        read_scan(file)

    (tmp_path / "a.mnc").write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(200))
    with pytest.raises(InputError, match="MINC 2"):
        read_scan(tmp_path / "a.mnc")


@pytest.mark.parametrize(
    "other",
    [
        {"description": "sag", "InversionTime": 409, "RepetitionTime": 3000},
        {"description": "mp2rage", "ImageType": ["DERIVED", "PRIMARY", "T1 MAP"]},
        {"ContrastBolusAgentSequence": [item(CodeMeaning="Gadolinium")]},
    ],
    ids=["FGATIR", "T1 map", "gadolinium"],
)
def test_a_finer_scan_that_is_no_plain_t1_does_not_beat_one(tmp_path, other):
    random = np.random.default_rng(1)
    plain = {"EchoTime": 3, "InversionTime": 900, "ImageType": ["DERIVED", "PRIMARY", "M"]}
    write_series(phantom(random, (72, 72, 72), [1.45] * 3), tmp_path, number=2, **plain)
    write_series(phantom(random, (90, 90, 72), [1.15, 1.15, 1.45]), tmp_path, number=7, **plain | other)
    assert read_scan(tmp_path).stack.number == 2
