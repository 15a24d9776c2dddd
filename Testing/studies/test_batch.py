import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from HippoSubfieldsLib import InputError, Options
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.images.image import LabelMap
from HippoSubfieldsLib.formats.volume_files import read_labels, write_volume
from HippoSubfieldsLib.studies.cohort import batch
from HippoSubfieldsLib.studies.cohort import batch as batch_module
from HippoSubfieldsLib.studies.cohort.discovery import find_members
from HippoSubfieldsLib.studies.cohort.index import Member
from HippoSubfieldsLib.studies.cohort.one_case import Task, run_case
from Testing.dicom_phantom import write_series

pytestmark = pytest.mark.usefixtures("starter")
QUICK = ["--side", "left", "--no-learned", "--contour", "none"]


def scans(crop, folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        write_volume(crop, folder / name)
    return folder


def table(folder):
    with (folder / "cohort.csv").open(encoding="utf-8") as stream:
        return {row["id"]: row for row in csv.DictReader(stream)}


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def heed_ctrl_c():
    """What a shell starts in the background inherits an ignored Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def command(*arguments, **settings):
    return subprocess.Popen([sys.executable, "-m", *map(str, arguments)], stderr=subprocess.PIPE, text=True, **settings)


def test_bids_a_folder_and_a_manifest_give_members_whose_files_stay_in_the_output(crop, tmp_path):
    bids = [
        "sub-01/ses-a/anat/sub-01_ses-a_run-2_T1w.nii.gz",
        "sub-01/ses-a/anat/sub-01_ses-a_T2w.nii",
        "sub-02/anat/sub-02_T2w.nii",
    ]
    found = find_members(
        scans(crop, tmp_path / "bids", *bids, "derivatives/x/sub-03/anat/sub-03_T1w.nii"), tmp_path, []
    )
    assert [each.prefix for each in found] == ["sub-01/ses-a/anat/sub-01_ses-a_run-2", "sub-02/anat/sub-02"]

    write_series(crop, tmp_path / "loose/series")
    earlier = find_members(scans(crop, tmp_path / "loose", "a_1.nii", "out/sub-x.nii"), tmp_path / "loose/out", [])
    found = find_members(scans(crop, tmp_path / "loose", "a-1.nrrd"), tmp_path / "loose/out", earlier)
    assert [each.id for each in found] == ["a-1.nrrd", "a_1.nii", "series"]
    assert found[1].prefix == earlier[0].prefix != found[0].prefix

    (tmp_path / "list.csv").write_text("id;image\n../..;loose\\a_1.nii\n")
    (member,) = find_members(tmp_path / "list.csv", tmp_path, [])
    assert ".." not in member.prefix
    assert os.path.samefile(member.scan, tmp_path / "loose/a_1.nii")


def test_a_bad_scan_stops_nothing_and_a_second_run_does_only_what_is_stale_and_keeps_corrections(
    crop, tmp_path, capsys
):
    source, out = scans(crop, tmp_path / "Zoë", "a.nii", "b.nii", "c.nii", "=<b>.nii"), tmp_path / "out put"
    (source / "bad.nii").write_text("not an image")
    batch = ["batch", str(source), "-o", str(out), "--jobs", "1", *QUICK]
    assert main(batch) == 0
    rows, page = table(out), (out / "index.html").read_text(encoding="utf-8")
    assert {id: row["verdict"] for id, row in rows.items()} == dict.fromkeys(
        ["'=<b>.nii", "a.nii", "b.nii", "c.nii"], "pass"
    ) | {"bad.nii": "no result"}
    assert "<b>" not in page
    assert page.index("bad.nii") < page.index("a.nii")
    assert json.loads((out / "dataset_description.json").read_text())["DatasetType"] == "derivative"

    corrected = out / "sub-a/anat/sub-a_desc-subfields_dseg.nii.gz"
    labels = read_labels(corrected)
    assert float(rows["a.nii"]["DG_left_mm3"]) == pytest.approx(np.sum(labels.array == 2) * 1.2**3, abs=0.1)
    write_volume(LabelMap(labels.array * (labels.array != 2), labels.grid), corrected)
    for name in ("a.nii", "c.nii"):
        write_volume(crop.cropped(np.s_[1:, :, :]), source / name)
    shutil.copy(source / "=<b>.nii", source / "bad.nii")
    capsys.readouterr()
    assert main(batch) == 0
    done = [line.split(": ")[1] for line in capsys.readouterr().err.splitlines()]
    assert done == [
        "up to date.",
        "kept.",
        "up to date.",
        "segmented.",
        "segmented.",
        "each of these has the same scan as another case",
    ]
    row = table(out)["a.nii"]
    assert (row["checked"], row["DG_left_mm3"], "changed since" in row["remarks"]) == ("corrected", "0.0", True)


def test_a_killed_process_fails_its_own_case_alone_and_ctrl_c_keeps_what_is_done(crop, tmp_path):
    source, out = scans(crop, tmp_path / "in", *(f"{n}.nii" for n in range(6))), tmp_path / "out"
    batch = command(
        "HippoSubfieldsLib",
        "batch",
        source,
        "-o",
        out,
        "--jobs",
        "1",
        *QUICK,
        start_new_session=True,
        preexec_fn=heed_ctrl_c,
    )
    wait_for(lambda: list(out.glob("sub-0/anat/.incomplete*")))
    next(each for each in psutil.Process(batch.pid).children() if "spawn_main" in " ".join(each.cmdline())).kill()
    wait_for(lambda: list(out.glob("sub-2/anat/.incomplete*")))
    os.killpg(batch.pid, signal.SIGINT)
    said = batch.communicate()[1]
    assert (batch.returncode, "Cancelled" in said, "Traceback" in said) == (1, True, False)
    rows = table(out)
    assert ["stopped unexpectedly" in rows["0.nii"]["remarks"], rows["1.nii"]["verdict"], rows["5.nii"]["verdict"]] == [
        True,
        "pass",
        "no result",
    ]


def test_a_cluster_finishes_every_case_though_a_worker_is_killed_halfway(crop, tmp_path):
    pytest.importorskip("distributed", reason="it is in the extra `batch`")
    source, out = scans(crop, tmp_path / "in", *(f"{n}.nii" for n in range(6))), tmp_path / "out"
    known = tmp_path / "scheduler.json"
    common = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", known)
    processes = [command("dask", "scheduler", "--port", 0, *common)]
    try:
        wait_for(lambda: known.exists() and known.read_text().endswith("}"))
        processes += [command("dask", "worker", "--no-nanny", "--nthreads", 1, *common) for _ in range(2)]
        address = json.loads(known.read_text())["address"]
        processes.append(
            batch := command("HippoSubfieldsLib", "batch", source, "-o", out, "--scheduler", address, *QUICK)
        )
        wait_for(
            lambda: (
                batch.poll() is not None
                or (
                    len(list(out.rglob("*_desc-subfields_dseg.json"))) >= 2
                    and len(list(out.glob("*/anat/.incomplete*"))) == 2
                )
            )
        )
        assert batch.poll() is None, batch.stderr.read()
        processes[1].kill()
        processes[1].wait()
        assert batch.wait(300) == 0
    finally:
        for process in processes:
            process.kill()
            process.communicate()
    assert [row["verdict"] for row in table(out).values()] == ["pass"] * 6


def test_workers_end_when_their_parent_is_killed(crop, tmp_path):
    source, out = scans(crop, tmp_path / "in", "a.nii", "b.nii"), tmp_path / "out"
    batch = command("HippoSubfieldsLib", "batch", source, "-o", out, "--jobs", "1", *QUICK)
    wait_for(lambda: list(out.glob("sub-a/anat/.incomplete*")))
    children = psutil.Process(batch.pid).children()
    batch.kill()
    batch.communicate(timeout=60)  # which returns once no child holds its output open
    assert len(children) > 0
    assert not [
        child for child in children if child.is_running() and child.status() != psutil.STATUS_ZOMBIE and child.cmdline()
    ]


def test_a_cluster_is_checked_before_anything_is_submitted(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="it is in the extra `batch`")
    monkeypatch.setattr(batch_module, "WAIT_FOR_WORKERS_SECONDS", 0.3)
    tasks = [Task(tmp_path / "elsewhere", Member("a", "sub-a/anat/sub-a", "a.nii"), tmp_path, Options())]
    local = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:

        def refusal():
            with pytest.raises(InputError) as caught:
                next(batch.run_on_cluster(tasks, scheduler=cluster.scheduler_address))
            return str(caught.value)

        assert "has no workers" in refusal()
        monkeypatch.setattr(batch_module, "WAIT_FOR_WORKERS_SECONDS", 60)
        cluster.scale(1)
        assert "cannot see" in refusal()
        monkeypatch.setattr(batch_module, "__version__", "99")
        assert "Install 99 there" in refusal()


def test_participant_jobs_that_overlap_are_all_in_the_table(crop, starter, tmp_path, monkeypatch):
    source = scans(crop, tmp_path / "bids", "sub-01/anat/sub-01_T1w.nii", "sub-02/anat/sub-02_T1w.nii")
    job = ["batch", str(source), str(tmp_path / "out"), "participant", *QUICK, "--participant-label"]

    def overtaken(tasks, jobs):
        if tasks[0].member.id == "sub-01":
            assert main([*job, "02"]) == 0
        yield from map(run_case, tasks)

    monkeypatch.setattr("HippoSubfieldsLib.studies.cohort.batch.run_locally", overtaken)
    assert main([*job, "01"]) == 0
    assert {id: row["verdict"] for id, row in table(tmp_path / "out").items()} == {"sub-01": "pass", "sub-02": "pass"}
