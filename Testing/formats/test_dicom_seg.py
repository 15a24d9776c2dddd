import json
import shutil
import subprocess
import sys
import tarfile
from datetime import datetime
from pathlib import Path

import numpy as np
import pydicom
import pytest
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib import segment
from HippoSubfieldsLib.core.images.grid import Grid, affine_from
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.label_table import Label, joined
from HippoSubfieldsLib.core.images.resampling import resample_labels
from HippoSubfieldsLib.formats.dicom.derived import Standing
from HippoSubfieldsLib.formats.dicom.seg import dicom_seg
from HippoSubfieldsLib.formats.scan_files import read_scan
from HippoSubfieldsLib.formats.volume_files import read_labels
from Testing.dicom_phantom import IDENTITY, enhanced, save, write_series

pytestmark = pytest.mark.xdist_group("child")


@pytest.fixture(scope="module")
def child(starter, data, tmp_path_factory):
    """The real series, given a name to keep out of the results."""
    folder = tmp_path_factory.mktemp("child")
    with tarfile.open(data / "heads/child_T1_dicom.tar.xz") as archive:
        archive.extractall(folder / "series", filter="data")
    for path in (folder / "series").rglob("*.dcm"):
        dataset = pydicom.dcmread(path)
        dataset.update(IDENTITY)
        dataset.save_as(path)
    return folder, segment(folder / "series", folder / "out", atlas=starter)


def test_a_childs_head_is_found_despite_its_thin_skull(child):
    result = child[1]
    assert result.quality.verdict == "pass"
    assert 1000 < result.record["intracranial_volume_ml"] < 1500
    left, right = (result.labels.grid.points_where(result.labels.array == value).mean(axis=0) for value in (1, 101))
    assert 35 < left[0] - right[0] < 65


def test_only_the_dicom_result_names_the_patient(child):
    naming = {
        path.name
        for path in (child[0] / "out").iterdir()
        if any(
            word.encode() in path.read_bytes()
            for word in ("ller^Zo", IDENTITY["PatientID"], IDENTITY["PatientBirthDate"])
        )
    }
    assert naming == {"segmentation.dcm", "measurements.dcm", "report.dcm"}


def assert_valid_and_read_back(path, labels, legend):
    if not (reader := shutil.which("segimage2itkimage", path=Path(sys.executable).parent)) or not shutil.which(
        "dciodvfy"
    ):
        pytest.skip("dcmqi or dicom3tools is not installed")
    said = subprocess.run(["dciodvfy", path], capture_output=True, text=True, errors="replace").stderr
    assert "Segmentation" in said
    assert [line for line in said.splitlines() if "Error" in line] == []
    (folder := path.parent / "read-back").mkdir()
    subprocess.run(
        [reader, "--inputDICOM", path, "--outputDirectory", folder, "-t", "nrrd"], check=True, capture_output=True
    )
    found = {
        each["SegmentLabel"]: resample_labels(read_labels(folder / f"{number}.nrrd"), labels.grid).array
        == each["labelID"]
        for number, segments in enumerate(json.loads((folder / "meta.json").read_text())["segmentAttributes"], start=1)
        for each in segments
    }
    for label in legend:
        assert np.array_equal(found[f"{label.name} {label.side}"], labels.array == label.value)


def test_dcmqi_reads_the_same_labels_from_the_dicom_seg_which_refers_to_its_series(child, tmp_path):
    folder, result = child
    path = shutil.copy(folder / "out/segmentation.dcm", tmp_path / "seg.dcm")
    seg, source = pydicom.dcmread(path), pydicom.dcmread(next(folder.rglob("series/*/*.dcm")))
    (series,) = seg.ReferencedSeriesSequence
    assert (series.SeriesInstanceUID, seg.FrameOfReferenceUID) == (source.SeriesInstanceUID, source.FrameOfReferenceUID)
    assert source.SOPInstanceUID in [each.ReferencedSOPInstanceUID for each in series.ReferencedInstanceSequence]
    assert_valid_and_read_back(path, *joined(result.labels, result.legend, result.neighbours))
    codes = {segment.SegmentLabel: segment.SegmentedPropertyTypeCodeSequence[0] for segment in seg.SegmentSequence}
    assert codes["Amygdala left"].CodeValue == pydicom.sr.codedict.codes.SCT.Amygdala.value


def write_seg(source, path):
    """Of two blocks, the second of them on slice 6 alone."""
    scan = read_scan(source)
    array = np.zeros(scan.image.grid.shape, np.uint8)
    array[2:5, 1:4, 2:6], array[6, 4:7, 1:3] = 1, 102
    labels, legend = (
        LabelMap(array, scan.image.grid),
        [Label(1, "CA", "left", "#d55e00"), Label(102, "DG", "right", "#56b4e9")],
    )
    dicom_seg(labels, legend, scan.stack, Standing("", ""), datetime.now()).save_as(path)
    assert_valid_and_read_back(path, labels, legend)
    return pydicom.dcmread(path)


SCAN = Image(
    np.random.default_rng(0).integers(0, 900, (10, 9, 7)),
    Grid(
        (7, 9, 10),
        affine_from(Rotation.from_euler("xz", [20, 35], degrees=True).as_matrix() * [0.9, 1.1, 2], [5, -40, 12]),
    ),
)


@pytest.mark.filterwarnings("ignore:Invalid value", "ignore:The value length")
@pytest.mark.parametrize(
    "tags",
    [
        {"PatientSex": "U", "PatientBirthDate": "00000000", "SliceThickness": None, "FrameOfReferenceUID": None},
        {"StudyDate": "***", "StudyTime": "99:99", "PatientBirthDate": "1931.07.25", "StudyID": "x" * 40},
        {"StudyInstanceUID": "anonymous", "PatientName": None, "PatientID": None},
    ],
)
def test_what_anonymisers_leave_still_gives_a_valid_seg(tmp_path, tags):
    write_series(SCAN, tmp_path / "in", **tags)
    write_seg(tmp_path / "in", tmp_path / "seg.dcm")


def test_a_japanese_name_arrives_unchanged(tmp_path):
    name = "Yamada^Tarou=山田^太郎"
    write_series(SCAN, tmp_path / "in", SpecificCharacterSet=["", "ISO 2022 IR 87"], PatientName=name)
    assert write_seg(tmp_path / "in", tmp_path / "seg.dcm").PatientName == name


def test_the_seg_of_an_enhanced_file_refers_to_the_right_frames(tmp_path):
    order = [0, 2, 4, 6, 8, 1, 3, 5, 7, 9]
    source = enhanced(SCAN, order, decimals=2)
    last = write_seg(*save([source], tmp_path / "in"), tmp_path / "seg.dcm").PerFrameFunctionalGroupsSequence[-1]
    (reference,) = last.DerivationImageSequence[0].SourceImageSequence
    assert (reference.ReferencedSOPInstanceUID, reference.ReferencedFrameNumber) == (source.SOPInstanceUID, 4)


def test_a_real_enhanced_file_gets_a_valid_seg(data, tmp_path):
    write_seg(data / "dicom/philips_enhanced_fieldmap.dcm", tmp_path / "seg.dcm")
