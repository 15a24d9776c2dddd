"""A program that was written against the release goes on working."""

import csv
import importlib.util
import json

import pytest

from HippoSubfieldsLib import Options, follow_up, segment
from HippoSubfieldsLib.cli.main import main
from Testing.promises.release import ROOT, run_script

pytestmark = pytest.mark.slow


def test_every_command_flag_name_and_keyword_is_still_there_and_nothing_new_is_required(released_code):
    extras = ["slicer"] if importlib.util.find_spec("slicer") else []
    then, now = (
        set(json.loads(run_script(code, "surface.py", *extras).splitlines()[-1])) for code in (released_code, ROOT)
    )
    assert len(then) > 400
    assert not {fact for fact in then - now if not fact.startswith("needs")}
    released = {fact.split(" -")[0].split(" argument")[0] for fact in then}
    needed = {fact.removeprefix("needs ") for fact in now - then if fact.startswith("needs")}
    assert not {
        fact for fact in needed if fact.split(" -")[0].split(" argument")[0] in released or fact.split()[0] in then
    }


def keys(content, path=""):
    if isinstance(content, dict):
        for key, value in content.items():
            yield f"{path}/{key}"
            yield from keys(value, f"{path}/{key}")
    elif isinstance(content, list):
        for each in content:
            yield from keys(each, path)


def contents(folder):
    """Every file, column and key."""
    for path in filter(lambda each: each.is_file(), folder.rglob("*")):
        name = path.relative_to(folder).as_posix()
        yield name
        if path.suffix == ".json":
            yield from keys(json.loads(path.read_text(encoding="utf-8")), name)
        elif path.suffix in (".csv", ".tsv"):
            with path.open(encoding="utf-8") as stream:
                columns = next(csv.reader(stream, delimiter="," if path.suffix == ".csv" else "\t"))
            yield from (f"{name}: {column}" for column in columns)


def test_a_result_has_every_file_column_key_and_attribute_that_it_had(stored, starter, tmp_path):
    result = segment(stored / "scans/a.nii", tmp_path, options=Options(side="left"), keep_steps=True)
    assert not set(contents(stored / "result")) - set(contents(tmp_path))
    assert result.labels.array.shape == result.uncertainty.array.shape
    assert result.labels.grid.affine.shape == (4, 4)
    then = json.loads((stored / "result/run.json").read_text())
    assert [[each.value, each.name, each.side, each.color] for each in result.legend[:4]] == then["legend"][:4]
    assert all(hasattr(result.volumes[0], name) for name in then["volumes"][0])
    assert all(hasattr(result.quality, name) for name in then["quality"])
    assert result.record["quality"]["verdict"] == result.quality.verdict


def test_a_follow_up_has_every_file_column_and_row_that_it_had(stored, starter, tmp_path):
    result = follow_up([stored / "scans/a.nii", stored / "scans/b.nii"], tmp_path, options=Options(side="left"))
    assert not set(contents(stored / "follow-up")) - set(contents(tmp_path))
    then = json.loads((stored / "follow-up/follow-up.json").read_text())["changes"]
    assert {each["name"] for each in then} <= {each.name for each in result.changes}
    assert all(hasattr(result.changes[0], name) for name in then[0])
    assert len(result.scans) == 2


def test_a_cohort_has_every_file_column_and_key_that_it_had(stored, starter, tmp_path):
    assert main(["batch", str(stored / "scans"), "-o", str(tmp_path), "--jobs", "1", "--side", "left"]) == 0
    assert not set(contents(stored / "cohort")) - set(contents(tmp_path))


def test_the_exit_status_is_two_for_a_refusal_and_one_for_a_failure(tmp_path, monkeypatch):
    assert main(["segment", str(tmp_path / "none.nii"), "-o", str(tmp_path / "out")]) == 2

    def full_disk(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr("HippoSubfieldsLib.formats.scan_files.read_scan", full_disk)
    assert main(["segment", str(tmp_path / "none.nii"), "-o", str(tmp_path / "out")]) == 1
