"""The main commands on Windows, or under Wine, with what differs there: open files, long paths, pipes and cmd."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from HippoSubfieldsLib import Options, Step
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.options import Settings
from HippoSubfieldsLib.formats.volume_files import read_labels, write_volume
from HippoSubfieldsLib.slicer_ui.worker import jobs
from HippoSubfieldsLib.slicer_ui.worker.messages import MARK, Answer, Order, decode, encode

ROOT = Path(__file__).resolve().parents[2]
pytestmark = [pytest.mark.windows, pytest.mark.skipif(os.name != "nt", reason="it needs Windows, or .ci/wine")]


def rows(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def volumes(folder):
    return {(row["name"], row["side"]): float(row["volume_mm3"]) for row in rows(folder / "volumes.csv")}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def demo(starter, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "a demo"
    subprocess.run([ROOT / "scripts/run.cmd", "demo", "-o", folder], check=True)
    return folder


@pytest.fixture(scope="module")
def segmented(crop, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scan") / "Zoë Müller 李"
    folder.mkdir()
    write_volume(crop, folder / "scan.nii.gz")
    assert main(["segment", str(folder / "scan.nii.gz"), "-o", str(folder / "out"), "--side=left"]) == 0
    return folder


@pytest.fixture
def corrected(segmented, tmp_path):
    """A result and its scan. In one slice, DG has been painted over with CA."""
    folder = shutil.copytree(segmented, tmp_path / segmented.name)
    labels = read_labels(folder / "out/labels.nii.gz")
    plane = labels.array[:, int(np.median(np.nonzero(labels.array == 2)[1]))]
    plane[plane == 2] = 1
    write_volume(labels, folder / "out/labels.nii.gz")
    return folder / "out", folder / "scan.nii.gz"


def test_the_readmes_command_segments_the_demo_and_passes_on_a_failure(demo):
    assert json.loads((demo / "run.json").read_text(encoding="utf-8"))["quality"]["verdict"] == "pass"
    assert subprocess.run([ROOT / "scripts/run.cmd", "segment", "missing.nii", "-o", demo / "x"]).returncode == 2


def test_the_volumes_are_those_of_another_system(demo):
    other = os.environ.get("HIPPOSUBFIELDS_OTHER_DEMO")
    if not other:
        pytest.skip("set HIPPOSUBFIELDS_OTHER_DEMO to the demo's result from Linux")
    assert volumes(demo) == pytest.approx(volumes(Path(other)), rel=0.002)


def test_a_correction_is_measured_and_refined(corrected):
    result, scan = corrected
    sizes = [volumes(result)["DG", "left"]]
    for command in ("measure", "refine"):
        assert main([command, str(result), str(scan)]) == 0
        sizes.append(volumes(result)["DG", "left"])
    assert sizes[0] > sizes[1] > sizes[2]


@pytest.mark.parametrize("name", ["labels.nii.gz", "volumes.csv", "run.json"])
def test_a_file_that_is_held_open_is_named_and_nothing_changes(corrected, name, capsys):
    result, scan = corrected
    before = contents(result)
    with (result / name).open("rb"):
        assert main(["measure", str(result), str(scan)]) == 1
    assert name in capsys.readouterr().err
    assert contents(result) == before
    assert main(["measure", str(result), str(scan)]) == 0


def test_a_batch_with_long_names_runs_in_two_processes(segmented, tmp_path):
    name = "ADNI_002_S_0295_MR_MPR__GradWarp__B1_Correction__N3__Scaled_Br_20070319113623975_S13408_I4510{}.nii.gz"
    (tmp_path / "in").mkdir()
    for number in range(2):
        shutil.copy(segmented / "scan.nii.gz", tmp_path / "in" / name.format(number))
    assert main(["batch", str(tmp_path / "in"), "-o", str(tmp_path / "out"), "--side=left", "--jobs=2"]) == 0
    found = [float(row["CA_left_mm3"]) for row in rows(tmp_path / "out/cohort.csv")]
    assert found == pytest.approx([volumes(segmented / "out")["CA", "left"]] * 2, abs=0.1)


def test_the_worker_segments_over_its_pipes(crop, segmented, tmp_path):
    opening = json.dumps({"folder": str(tmp_path), "packages": [], "warm": False}).encode() + b"\n"
    settings = Settings(options=Options(side="left"))
    orders = (
        jobs.OpenRun(jobs.Loaded(crop, None), None, [], None, settings, None, [], []),
        jobs.Advance({}, [], Step.CONTOURS),
    )
    said = opening + b"".join(encode(Order(job), tmp_path) for job in orders)
    command = [sys.executable, "-m", "HippoSubfieldsLib.slicer_ui.worker"]
    heard = subprocess.run(command, input=said, stdout=subprocess.PIPE, cwd=ROOT, check=True).stdout
    last = [decode(line, tmp_path) for line in heard.splitlines() if line.startswith(MARK)][-1]
    assert isinstance(last, Answer)
    assert not last.error
    found, expected = last.reply.shown.result.labels.array, read_labels(segmented / "out/labels.nii.gz").array
    assert np.count_nonzero(found != expected) < 0.005 * np.count_nonzero(expected)
