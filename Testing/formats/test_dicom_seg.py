import json
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pydicom
import pytest

from HippoSubfieldsLib import segment
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.images.resampling import resample_labels
from Testing.dicom_phantom import IDENTITY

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
    assert naming == {"segmentation.dcm"}


def test_dcmqi_reads_the_same_labels_from_the_dicom_seg_which_refers_to_its_series(child, tmp_path):
    folder, result = child
    seg, source = (
        pydicom.dcmread(folder / "out/segmentation.dcm"),
        pydicom.dcmread(next(folder.rglob("series/*/*.dcm"))),
    )
    (series,) = seg.ReferencedSeriesSequence
    assert (series.SeriesInstanceUID, seg.FrameOfReferenceUID) == (source.SeriesInstanceUID, source.FrameOfReferenceUID)
    if not (reader := shutil.which("segimage2itkimage", path=Path(sys.executable).parent)):
        pytest.skip("dcmqi is not installed")
    arguments = ["--inputDICOM", folder / "out/segmentation.dcm", "--outputDirectory", tmp_path, "-t", "nrrd"]
    subprocess.run([reader, *arguments], check=True, capture_output=True)
    files = json.loads((tmp_path / "meta.json").read_text())["segmentAttributes"]
    found = {
        each["SegmentLabel"]: resample_labels(read_labels(tmp_path / f"{number}.nrrd"), result.labels.grid).array
        == each["labelID"]
        for number, segments in enumerate(files, start=1)
        for each in segments
    }
    for label in result.legend:
        assert np.array_equal(found[f"{label.name} {label.side}"], result.labels.array == label.value)
