import csv
import json
import subprocess
import sys

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk

from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.threads import chosen_threads
from HippoSubfieldsLib.formats.volume_files import write_volume
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from Testing.phantoms import overlap

pytestmark = pytest.mark.xdist_group("cli")


@pytest.fixture(scope="module")
def result(head_file, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out") / "Zoë Müller" / "scan 1"
    assert main(["segment", str(head_file), "-o", str(folder), "--keep-steps", "--no-learned"]) == 0
    return folder


def rows(path, **settings):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream, **settings))


def test_labels_lie_on_the_scans_grid_and_repeat_exactly(result, head_file, finished):
    labels, scan = nibabel.load(result / "labels.nii.gz"), nibabel.load(head_file)
    assert labels.affine == pytest.approx(scan.affine, abs=1e-5)
    assert np.array_equal(np.asarray(labels.dataobj).T, result_of(finished).labels.array)


def test_the_tables_describe_the_label_map(result):
    labels = nibabel.load(result / "labels.nii.gz")
    legend, volumes = rows(result / "labels.tsv", delimiter="\t"), rows(result / "volumes.csv")
    assert [(row["name"], row["side"]) for row in legend] == [
        (name, side) for side in ("left", "right") for name in ("CA", "DG", "Sub", "EC", "Fimbria")
    ]
    for label, volume in zip(legend, volumes, strict=True):
        voxels = np.argwhere(np.asarray(labels.dataobj) == int(label["index"]))
        assert float(volume["volume_mm3"]) == pytest.approx(len(voxels) * 1.2**3, abs=0.1)
        midline = -40  # RAS, so the left is below it
        assert (nibabel.affines.apply_affine(labels.affine, voxels)[:, 0].mean() < midline) == (label["side"] == "left")


def test_the_record_has_the_verdict_and_timings_and_no_path(result):
    text = (result / "run.json").read_text(encoding="utf-8")
    record = json.loads(text)
    assert (record["version"], record["quality"]) == (1, {"verdict": "pass", "reasons": [], "notes": [], "places": []})
    assert list(record["timings"])[:3] == ["moments", "global-affine", "global-bspline"]
    assert "Zoë" not in text


@pytest.mark.parametrize(
    "step", ["moments", "global-affine", "global-bspline", "local-affine", "local-bspline", "dense-refinement"]
)
def test_a_saved_transform_reproduces_its_step_in_simpleitk(result, step):
    def read(name):
        return sitk.ReadImage(result / "steps" / step / f"right-{name}.nii.gz")

    transform = sitk.ReadTransform(result / "steps" / step / "right-transform.h5")
    again = sitk.GetArrayFromImage(sitk.Resample(read("atlas-labels"), read("voi"), transform, sitk.sitkLabelLinear))
    saved = sitk.GetArrayFromImage(read("labels"))
    assert min(overlap(again == value, saved == value) for value in (101, 102, 103, 104)) > 0.99


def test_a_label_map_agrees_with_itself(result, capsys):
    assert main(["evaluate", "pair", *[str(result / "labels.nii.gz")] * 2]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[1:] for line in lines[1:]] == [["1.000"] * 2 + ["0.000"] * 5] * 10


def test_atlas_info_gives_structures_and_terms(starter, capsys):
    assert main(["atlas", "info"]) == 0
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("Sub", "104", "non-commercial", "Network: trained on 42"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("segment {tmp}/none.nii -o {tmp}/out", "none.nii: there is no such file"),
        ("segment {tmp}/text.nii -o {tmp}/out", "text.nii: this cannot be read"),
        ("segment {result}/labels.nii.gz -o {tmp}/out", "labels.nii.gz: the scan has only"),
        ("segment {result}/labels.nii.gz -o {result}", "holds a result"),
        ("segment {tmp}/text.nii -o {tmp}/text.nii/out", "cannot write there"),
        ("segment {tmp}/text.nii -o {tmp}/out --atlas {tmp}", "no atlas.json"),
        ("atlas train {tmp} --minutes 0", "positive"),
    ],
)
def test_a_refusal_is_one_plain_line_with_status_two_and_leaves_nothing(result, tmp_path, capfd, arguments, cause):
    (tmp_path / "text.nii").write_text("not an image")
    capfd.readouterr()
    assert main([word.format(tmp=tmp_path, result=result) for word in arguments.split()]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert cause in line
    assert [path.name for path in tmp_path.iterdir()] == ["text.nii"]


def test_an_unknown_option_is_one_line_with_status_two(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["segment", "a.nii", "-o", "out", "--side", "up"])
    assert len(capsys.readouterr().err.splitlines()) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="a limit on file size stands in for the disk")
def test_a_full_disk_is_named_and_the_earlier_result_is_intact(crop, tmp_path):
    import resource

    write_volume(crop, tmp_path / "crop.nii")
    (tmp_path / "out").mkdir()
    (tmp_path / "out/run.json").write_text("earlier")
    command = [sys.executable, "-m", "HippoSubfieldsLib", "segment", tmp_path / "crop.nii", "-o", tmp_path / "out"]
    assert main([*map(str, command[3:5]), "-o", str(tmp_path / "warm"), "--no-learned"]) == 0  # compiled code is cached
    said = subprocess.run(
        [*command, "--overwrite", "--quiet", "--no-learned"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000)),
        capture_output=True,
        text=True,
    )
    assert (said.returncode, "No earlier result was lost" in said.stderr, "Traceback" in said.stderr) == (
        1,
        True,
        False,
    )
    assert {path.name: path.read_text() for path in (tmp_path / "out").iterdir()} == {"run.json": "earlier"}


@pytest.mark.parametrize(("setting", "threads"), [("0", None), ("auto", None), (" 3", 3)])
def test_the_setting_for_threads_is_used_or_refused(monkeypatch, capsys, setting, threads):
    monkeypatch.setenv("HIPPOSUBFIELDS_THREADS", setting)
    assert chosen_threads() == threads
    monkeypatch.setenv("HIPPOSUBFIELDS_THREADS", "-1")
    assert main(["atlas", "info"]) == 2
    assert "Set it to a number" in capsys.readouterr().err
