"""What was stored with the release opens whole, and keeps its protocol."""

import csv
import json
import shutil

import numpy as np
import pytest

from HippoSubfieldsLib import InputError, Options, add_to_atlas, measure, open_atlas, refine, segment
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.images.similarity import correlation
from HippoSubfieldsLib.formats.seg_nrrd import read_segments
from HippoSubfieldsLib.formats.volume_files import read_labels, write_volume
from HippoSubfieldsLib.results.records.run import read_record
from Testing.phantoms import overlap
from Testing.promises.release import FIRST, SECOND, only

LEFT = Options(side="left")


def assert_alike(now, then):
    assert set(np.unique(now)) == set(np.unique(then))
    assert overlap(now > 0, then > 0) > 0.9
    assert np.mean((now == then)[(now > 0) & (then > 0)]) > 0.9


@pytest.mark.parametrize("name", ["result", "follow-up/scan-1", "follow-up/scan-2"])
def test_a_result_is_read_with_its_labels_and_its_protocol(stored, released_protocol, name):
    record = read_record(stored / name / "run.json")
    labels, _ = read_segments(stored / name / "segmentation.seg.nrrd", record.legend)
    assert np.array_equal(labels.array, read_labels(stored / name / "labels.nii.gz").array)
    assert record.protocol == released_protocol


@pytest.mark.parametrize("name", ["result", "follow-up/scan-2"])
def test_a_result_keeps_its_labels_when_it_is_measured_and_can_then_be_refined(stored, tmp_path, name):
    top = name.split("/")[0]
    shutil.copytree(stored / top, tmp_path / top)
    folder, scan = tmp_path / name, stored / ("scans/a.nii" if name == "result" else "scans/b.nii")
    labels = read_labels(folder / "labels.nii.gz")
    automatic = labels.array.copy()
    middle = int(np.median(np.argwhere(automatic == 2)[:, 1]))
    labels.array[:, middle][automatic[:, middle] == 2] = 1
    write_volume(labels, folder / "labels.nii.gz")
    measure(folder, scan)
    assert np.array_equal(read_labels(folder / "labels.nii.gz").array, labels.array)
    refine(folder, scan)
    assert read_record(folder / "run.json").corrections.carried_voxels > 0
    refine(folder, scan, restore_automatic=True)
    assert np.array_equal(read_labels(folder / "labels.nii.gz").array, automatic)


@only(SECOND)
def test_a_sites_norms_are_used_and_say_that_they_are_of_another_network(stored, starter, tmp_path):
    for old, folder in ((True, shutil.copytree(stored / "result", tmp_path / "old")), (False, tmp_path / "new")):
        said = []
        asked = {"norms": stored / "norms.json", "notify": said.append}
        scan = stored / "scans/a.nii"
        rows = measure(folder, scan, **asked) if old else segment(scan, folder, options=LEFT, **asked).measures
        assert rows[0].z == (pytest.approx(0, abs=0.01) if old else pytest.approx(0, abs=4))
        assert ("another network" in " ".join(said)) != old
        assert ("another network" in (folder / "report.html").read_text(encoding="utf-8")) != old


@only(SECOND)
def test_a_cohort_keeps_the_labels_of_its_network_until_it_is_told_otherwise(stored, starter, tmp_path, capsys):
    root = shutil.copytree(stored / "cohort", tmp_path / "cohort")
    batch = ["batch", str(stored / "scans"), "-o", str(root), "--jobs", "1", "--side", "left"]

    def table():
        with (root / "cohort.csv").open() as stream:
            return [(row["checked"], row["network"] == starter.network.id) for row in csv.DictReader(stream)]

    assert main(batch) == 0
    assert table() == [("corrected", False), ("", False)]
    assert "--renew" in capsys.readouterr().err
    assert main([*batch, "--renew"]) == 0
    assert table() == [("corrected", False), ("", True)]
    assert "mixes the networks" in capsys.readouterr().err


@only(FIRST)
def test_the_first_protocol_still_gives_the_released_labels(stored, wheels, tmp_path, monkeypatch):
    monkeypatch.setenv("HIPPOSUBFIELDS_CACHE", str(tmp_path))  # so that today's code assembles that starter
    assert main(["atlas", "fetch", "--protocol", "starter-1", "--from", str(wheels)]) == 0
    result = segment(stored / "scans/a.nii", atlas=open_atlas(protocol="starter-1"), options=LEFT)
    assert_alike(result.labels.array, read_labels(stored / "result/labels.nii.gz").array)


@pytest.mark.parametrize(("name", "protocol"), [("built", "own: built"), ("trained", "own: built"), ("grown", None)])
def test_an_atlas_gives_the_labels_that_it_gave(stored, released_protocol, name, protocol):
    if not (stored / name).is_dir():
        pytest.skip("training needs the extra `train`")
    result, then = segment(stored / "scans/b.nii", atlas=stored / name, options=LEFT), stored / f"by-{name}"
    assert result.record["protocol"] == (protocol or released_protocol)
    assert result.record["atlas"] == json.loads((then / "run.json").read_text())["atlas"]
    if name == "trained":  # after seconds of training it may label nothing, but its votes show in the uncertainty
        doubts = result.uncertainty.array, read_labels(then / "uncertainty.nii.gz").array
        assert correlation(*doubts) > 0.9
    else:
        assert_alike(result.labels.array, read_labels(then / "labels.nii.gz").array)


@only(FIRST)
def test_a_grown_atlas_takes_cases_of_its_own_protocol_and_no_others(stored, starter, tmp_path):
    folder, scan = shutil.copytree(stored / "grown", tmp_path / "grown"), stored / "scans/b.nii"
    segment(scan, tmp_path / "new", options=LEFT)
    for labels in (tmp_path / "new/labels.nii.gz", shutil.copy(tmp_path / "new/labels.nii.gz", tmp_path)):
        with pytest.raises(InputError, match=r"'starter-2', and the atlas 'starter-1'"):
            add_to_atlas(folder, scan, labels, id="b")
    assert add_to_atlas(folder, scan, stored / "by-grown/labels.nii.gz", id="b").subjects[-1].id == "b"
    assert add_to_atlas(tmp_path / "fresh", scan, stored / "by-grown/labels.nii.gz", id="b").protocol == "starter-1"


@only(FIRST)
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
