"""Whatever fails while a result is replaced, it is afterwards wholly the old one or wholly the new one."""

import os

import pytest

from HippoSubfieldsLib.core import replacement
from HippoSubfieldsLib.results.store.output import holds_result, result_folder
from Testing.failing_files import each_failure, files_in

OLD = {"run.json": b"old", "labels.nii.gz": b"corrected", "measures.csv": b"old", "steps/a/b": b"old", "mine": b"mine"}
NEW = {"run.json": b"new", "labels.nii.gz": b"new", "measures.csv": b"new", "points.csv": b"new"}


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def overwrite(folder):
    with result_folder(folder, overwrite=True) as scratch:
        fill(scratch, NEW)


@pytest.mark.parametrize("kill", [False, True])
@pytest.mark.parametrize("old", [OLD, {"mine": b"mine"}], ids=["over a result", "the first"])
def test_each_operation_may_fail_or_be_the_last(tmp_path, old, kill):
    outcomes = set()
    for folder, error in each_failure(fill(tmp_path / "original", old), tmp_path, overwrite, kill=kill):
        if not kill and error is not None:
            assert {name: own for name, own in files_in(folder).items() if ".replaced-" not in name} == old
        holds_result(folder)  # as any later command does
        assert files_in(folder) in (old, NEW | {"mine": b"mine"})
        outcomes.add(files_in(folder) == old)
    assert outcomes == {True, False}


def test_a_file_that_excel_holds_open_is_named(tmp_path, monkeypatch):
    replace = os.replace

    def refusing(source, target):
        if source == tmp_path / "measures.csv":
            raise PermissionError(13, "The process cannot access the file")
        replace(source, target)

    fill(tmp_path, OLD)
    monkeypatch.setattr(os, "replace", refusing)
    with pytest.raises(OSError, match=r"measures\.csv: it cannot be replaced.*Excel"):
        overwrite(tmp_path)
    assert files_in(tmp_path) == OLD


@pytest.mark.parametrize("kill", [False, True])
def test_a_recovery_that_fails_can_be_begun_again(tmp_path, monkeypatch, kill):
    monkeypatch.setattr(replacement, "PATIENCE_SECONDS", 0)
    cut_short = fill(tmp_path / "original", {"labels.nii.gz": b"new", "points.csv": b"new", "mine": b"mine"})
    journal = b'{"leaving": ["run.json", "labels.nii.gz", "measures.csv", "steps"], "arriving": ["labels.nii.gz", '
    journal += b'"points.csv", "measures.csv", "run.json"]}'
    backup = {name: content for name, content in OLD.items() if name != "mine"} | {".journal.json": journal}
    fill(cut_short / ".replaced-run.json", backup)
    for folder, error in each_failure(cut_short, tmp_path, holds_result, kill=kill):
        assert error is None or "are safe in" in str(error)
        holds_result(folder)
        assert files_in(folder) == OLD
