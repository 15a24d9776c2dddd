"""A whole examination from DICOM: its page, its DICOM files, and a real archive that takes them."""

import csv
import json
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from pathlib import Path

import numpy as np
import pydicom
import pytest

from HippoSubfieldsLib import measure, segment
from HippoSubfieldsLib.core.images.image import LabelMap
from HippoSubfieldsLib.formats.dicom.measurement_report import code_of
from HippoSubfieldsLib.formats.volume_files import read_labels, write_volume
from HippoSubfieldsLib.results.measures.catalogue import QUANTITIES
from HippoSubfieldsLib.results.report.report import result_page
from HippoSubfieldsLib.studies.cohort.discovery import find_members
from HippoSubfieldsLib.studies.cohort.index import Member
from Testing.dicom_phantom import IDENTITY, VISIT
from Testing.examination_phantom import examination, write_examination

pytestmark = pytest.mark.xdist_group("archive")
OURS = ("segmentation.dcm", "measurements.dcm", "report.dcm", "pictures/01.dcm")


def tool(name):
    found = shutil.which(name) or shutil.which(name, path=f"{Path(sys.executable).parent}:/usr/sbin")
    return found or pytest.skip(f"{name} is not installed")


@pytest.fixture(scope="module")
def made(starter, head, tmp_path_factory):
    folder = tmp_path_factory.mktemp("examination")
    dicom = write_examination(examination(starter, head), folder / "dicom")
    return dicom, folder / "out", segment(dicom, folder / "out", age_from_dicom=True, dicom_pictures=True)


@pytest.fixture
def copy(made, tmp_path):
    return shutil.copytree(made[1], tmp_path / "out")


def values_in(rows):
    return {(row.name, row.side, row.measure): row for row in rows}


def numbers_in(path):
    """Read a structured report without any of the product's code, by tracking id and the measure's meaning."""
    report = pydicom.dcmread(path)
    (groups,) = (item for item in report.ContentSequence if item.ConceptNameCodeSequence[0].CodeValue == "126010")
    return {
        (group.ContentSequence[0].TextValue, item.ConceptNameCodeSequence[0].CodeMeaning): float(number.NumericValue)
        for group in groups.ContentSequence
        for item in group.ContentSequence
        for number in item.get("MeasuredValueSequence", ())
    }


def test_each_number_comes_from_its_scan_and_the_page_says_so(made):
    dicom, _, result = made
    page = result_page(result)
    assert [words.split(",")[0] for words in page.about[1:4]] == [
        "Subfields and signal from series 9",
        "Percentiles from series 2",
        "Signal from series 5",
    ]
    assert page.findings[-1] == "Volume points to neither side, but signal to the left."
    found, alone = (values_in(own.measures) for own in (result, segment(dicom, series=2, age_from_dicom=True)))
    for side in ("left", "right"):
        on_t1, by_itself = found["Hippocampus", side, "t1_volume_mm3"], alone["Hippocampus", side, "volume_mm3"]
        assert on_t1.value == pytest.approx(by_itself.value, rel=0.015)
        assert on_t1.z == found["Hippocampus", side, "volume_mm3"].z == pytest.approx(by_itself.z, abs=0.2)
        assert found["CA", side, "volume_mm3"].z is None


def test_dciodvfy_finds_no_error(made):
    for name in OURS:
        said = subprocess.run([tool("dciodvfy"), made[1] / name], capture_output=True, text=True, errors="replace")
        assert said.stderr
        assert [line for line in said.stderr.splitlines() if "Error" in line] == []


def test_dcmqi_reads_the_numbers_of_measures_csv(made, tmp_path):
    command = [tool("tid1500reader"), "--inputDICOM", made[1] / "measurements.dcm", "--outputMetadata", tmp_path / "a"]
    subprocess.run(command, check=True, capture_output=True)
    with (made[1] / "measures.csv").open() as stream:
        table = {(f"{row['name']} {row['side']}", row["measure"]): row for row in csv.DictReader(stream)}
    segments = pydicom.dcmread(made[1] / "segmentation.dcm").SegmentSequence
    read = {}
    for group in json.loads((tmp_path / "a").read_text())["Measurements"]:
        if group.get("ReferencedSegment"):
            segment = segments[group["ReferencedSegment"] - 1]
            assert (segment.TrackingID, segment.TrackingUID) == (
                group["TrackingIdentifier"],
                group["TrackingUniqueIdentifier"],
            )
        for item in group["measurementItems"]:
            name = item["quantity"]["CodeMeaning"].replace("Volume", "volume_mm3")
            read[group["TrackingIdentifier"], name] = float(item["value"])
    assert {("CA left", "volume_mm3"), ("Hippocampus right", "t1_volume_mm3_percentile")} <= set(read)
    for (name, quantity), value in read.items():
        column = "percentile" if quantity.endswith("percentile") else "value"
        assert value == float(table[name, quantity.removesuffix("_percentile")][column])


def test_no_two_measures_share_a_code():
    names = [name + ending for name in QUANTITIES for ending in ("", "_percentile") if not (ending and "asym" in name)]
    assert len({code_of(name).value for name in names}) == len(names)


def test_the_dicom_report_holds_the_pdf_and_no_other_file_names_the_patient(made):
    document = pydicom.dcmread(made[1] / "report.dcm")
    assert document.EncapsulatedDocument[: document.EncapsulatedDocumentLength] == (made[1] / "report.pdf").read_bytes()
    for path in (path for path in made[1].rglob("*.*")):
        assert (IDENTITY["PatientID"].encode() in path.read_bytes()) == (path.suffix == ".dcm")


def test_the_files_follow_a_correction_and_say_who_has_accepted_it(made, copy):
    labels = read_labels(copy / "labels.nii.gz")
    erased = (labels.array == 1) & (np.arange(len(labels.array))[:, None, None] % 4 == 0)
    write_volume(LabelMap(labels.array * ~erased, labels.grid), copy / "labels.nii.gz")
    measure(copy, made[0], decision="accepted", reader="Dr. Zoë Ng")
    before, after = (numbers_in(folder / "measurements.dcm") for folder in (made[1], copy))
    lost = erased.sum() * labels.grid.voxel_volume
    assert before["CA left", "Volume"] - after["CA left", "Volume"] == pytest.approx(lost, abs=0.2)
    key = ("Hippocampus left", "t1_volume_mm3")
    assert 0.7 * lost < before[key] - after[key] <= lost  # as far as the T1's own labels had those voxels
    assert before["Hippocampus right", "t1_volume_mm3"] == after["Hippocampus right", "t1_volume_mm3"]

    old, new = ({name: pydicom.dcmread(folder / name) for name in OURS} for folder in (made[1], copy))
    assert all(own.SeriesDescription.endswith("not reviewed") for own in old.values())
    assert all(own.SeriesDescription.endswith("accepted") and own.SeriesDate for own in new.values())
    assert new["measurements.dcm"].VerifyingObserverSequence[0].VerifyingObserverName == "Dr. Zoë Ng"
    assert [own["report.dcm"].VerificationFlag for own in (old, new)] == ["UNVERIFIED", "VERIFIED"]
    uids = [[segment.TrackingUID for segment in own["segmentation.dcm"].SegmentSequence] for own in (old, new)]
    assert uids[0] == uids[1]


def test_subfields_that_the_page_withholds_on_thick_slices_stay_out_of_the_report(made, copy):
    record = json.loads((copy / "run.json").read_text(encoding="utf-8"))
    (copy / "run.json").write_text(
        json.dumps(record | {"scans": [scan | {"spacing_mm": [1, 1, 4]} for scan in record["scans"]]})
    )
    assert ("CA", "left", "volume_mm3") in values_in(measure(copy, made[0]))
    reported = numbers_in(copy / "measurements.dcm")
    assert (("Hippocampus left", "Volume") in reported, ("CA left", "Volume") in reported) == (True, False)


def test_a_batch_takes_the_folder_of_series_as_one_case(made, tmp_path):
    (case,) = find_members(made[0].parent, made[1], [])
    assert Path(case.scan) == made[0]
    earlier = [Member("t1", "sub-t1/anat/sub-t1", str(made[0] / "t1"))]  # as an earlier release listed it
    assert len(find_members(made[0].parent, made[1], earlier)) == 3


def test_a_rejected_result_goes_to_the_archive_without_a_number(made, copy):
    measure(copy, made[0], decision="rejected")
    assert numbers_in(copy / "measurements.dcm") == {}
    assert "Do not use them" in str(
        pydicom.dcmread(copy / "measurements.dcm").ContentSequence[-1].ContentSequence[0].TextValue
    )
    said = subprocess.run([tool("dciodvfy"), copy / "measurements.dcm"], capture_output=True, text=True).stderr
    assert "Error" not in said


@pytest.fixture
def orthanc(tmp_path):
    """An archive of its own, which answers only this computer, and has no DICOM port."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    settings = {
        "HttpPort": port,
        "RemoteAccessAllowed": False,
        "DicomServerEnabled": False,
        "AuthenticationEnabled": False,
    }
    settings |= dict.fromkeys(("StorageDirectory", "IndexDirectory"), str(tmp_path / "archive"))
    (tmp_path / "orthanc.json").write_text(json.dumps(settings))
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(path, content=None):
        headers = {"Content-Type": "application/octet-stream"}
        with direct.open(urllib.request.Request(f"http://127.0.0.1:{port}/{path}", content, headers)) as answer:
            return json.load(answer)

    with subprocess.Popen([tool("Orthanc"), tmp_path / "orthanc.json"], stderr=subprocess.DEVNULL) as server:
        try:
            while server.poll() is None:
                with socket.socket() as probe:
                    if probe.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            yield ask
        finally:
            server.kill()


def test_a_real_archive_files_them_in_the_scans_own_study(made, orthanc):
    pictures = list((made[1] / "pictures").iterdir())
    for path in [*(made[0] / "t2").iterdir(), *made[1].glob("*.dcm"), *pictures]:
        assert orthanc("instances", path.read_bytes())["Status"] == "Success"
    (study,) = orthanc("studies?expand")
    assert study["MainDicomTags"]["StudyInstanceUID"] == VISIT["StudyInstanceUID"]
    assert study["PatientMainDicomTags"]["PatientName"] == IDENTITY["PatientName"]
    series = {own["MainDicomTags"]["Modality"]: len(own["Instances"]) for own in orthanc("series?expand")}
    assert series == {"MR": 30, "SEG": 1, "SR": 1, "DOC": 1, "OT": len(pictures)}
