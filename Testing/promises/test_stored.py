"""What was stored with the release opens whole, and keeps its protocol."""

import csv
import json
import shutil

import numpy as np
import pytest

from HippoSubfieldsLib import InputError, Options, add_to_atlas, open_atlas, segment
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.formats.seg_nrrd import read_seg_nrrd
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.images.similarity import correlation
from HippoSubfieldsLib.records.run_file import read_record
from Testing.phantoms import overlap

pytestmark = pytest.mark.xdist_group("promises")
LEFT = Options(side="left")


def assert_alike(now, then):
    assert set(np.unique(now)) == set(np.unique(then))
    assert overlap(now > 0, then > 0) > 0.9
    assert np.mean((now == then)[(now > 0) & (then > 0)]) > 0.9


@pytest.mark.parametrize("name", ["result", "follow-up/scan-1", "follow-up/scan-2"])
def test_a_result_is_read_with_its_labels_and_its_protocol(stored, name):
    record = read_record(stored / name / "run.json")
    labels = read_seg_nrrd(stored / name / "segmentation.seg.nrrd", record.legend)
    assert np.array_equal(labels.array, read_labels(stored / name / "labels.nii.gz").array)
    assert record.protocol == "starter-1"


def test_the_first_protocol_still_gives_the_released_labels(stored, wheels, tmp_path, monkeypatch):
    monkeypatch.setenv("HIPPOSUBFIELDS_CACHE", str(tmp_path))  # so that today's code assembles that starter
    assert main(["atlas", "fetch", "--protocol", "starter-1", "--from", str(wheels)]) == 0
    result = segment(stored / "scans/a.nii", atlas=open_atlas(protocol="starter-1"), options=LEFT)
    assert_alike(result.labels.array, read_labels(stored / "result/labels.nii.gz").array)


@pytest.mark.parametrize(
    ("name", "protocol"), [("built", "own: built"), ("trained", "own: built"), ("grown", "starter-1")]
)
def test_an_atlas_gives_the_labels_that_it_gave(stored, name, protocol):
    if not (stored / name).is_dir():
        pytest.skip("training needs the extra `train`")
    result, then = segment(stored / "scans/b.nii", atlas=stored / name, options=LEFT), stored / f"by-{name}"
    assert result.record["protocol"] == protocol
    assert result.record["atlas"] == json.loads((then / "run.json").read_text())["atlas"]
    if name == "trained":  # after seconds of training it may label nothing, but its votes show in the uncertainty
        doubts = result.uncertainty.array, read_labels(then / "uncertainty.nii.gz").array
        assert correlation(*doubts) > 0.9
    else:
        assert_alike(result.labels.array, read_labels(then / "labels.nii.gz").array)


def test_a_grown_atlas_takes_cases_of_its_own_protocol_and_no_others(stored, starter, tmp_path):
    folder, scan = shutil.copytree(stored / "grown", tmp_path / "grown"), stored / "scans/b.nii"
    segment(scan, tmp_path / "new", options=LEFT)
    for labels in (tmp_path / "new/labels.nii.gz", shutil.copy(tmp_path / "new/labels.nii.gz", tmp_path)):
        with pytest.raises(InputError, match=r"'starter-2', and the atlas 'starter-1'"):
            add_to_atlas(folder, scan, labels, id="b")
    assert add_to_atlas(folder, scan, stored / "by-grown/labels.nii.gz", id="b").subjects[-1].id == "b"
    assert add_to_atlas(tmp_path / "fresh", scan, stored / "by-grown/labels.nii.gz", id="b").protocol == "starter-1"


def test_a_cohort_keeps_its_correction_and_its_protocol_and_says_when_it_is_mixed(stored, starter, tmp_path, capsys):
    root = shutil.copytree(stored / "cohort", tmp_path / "cohort")
    batch = ["batch", str(stored / "scans"), "-o", str(root), "--jobs", "1", "--side", "left"]

    def table():
        with (root / "cohort.csv").open() as stream:
            return [(row["checked"], row["DG_left_mm3"] == "0.0", row["protocol"]) for row in csv.DictReader(stream)]

    assert main(batch) == 0
    assert table() == [("corrected", True, "starter-1"), ("", False, "starter-1")]
    assert "goes on with its protocol, starter-1" in capsys.readouterr().err
    assert main([*batch, "--protocol", "starter-2"]) == 0
    assert table() == [("corrected", True, "starter-1"), ("", False, "starter-2")]
    assert "mixes the protocols" in capsys.readouterr().err
    assert "cannot be compared" in (root / "index.html").read_text(encoding="utf-8")
