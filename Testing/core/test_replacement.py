"""Whatever fails while a result is replaced, it is afterwards wholly the old one or wholly the new one."""

import itertools
import os
import subprocess
import sys
from contextlib import suppress

import pytest

from HippoSubfieldsLib.core import locks
from HippoSubfieldsLib.core.errors import InputError
from HippoSubfieldsLib.core.events import silent
from HippoSubfieldsLib.core.replacement import SavedMeanwhileError, recover
from HippoSubfieldsLib.results.store.store import Store
from HippoSubfieldsLib.studies.cohort.index import Member
from Testing.failing_files import each_failure, files_in

OLD = {"run.json": b"old", "labels.nii.gz": b"corrected", "measures.csv": b"old", "steps/a/b": b"old", "mine": b"mine"}
NEW = {"run.json": b"new", "labels.nii.gz": b"new", "measures.csv": b"new", "points.csv": b"new"}


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def overwrite(folder):
    store = Store(folder)
    with store.locked(), store.replacing(silent) as draft:
        fill(draft.folder, NEW)


def settle(folder):
    """As any later command does."""
    with Store(folder).locked():
        pass


@pytest.mark.parametrize("kill", [False, True])
@pytest.mark.parametrize("old", [OLD, {"mine": b"mine"}], ids=["over a result", "the first"])
def test_each_operation_may_fail_or_be_the_last(tmp_path, old, kill):
    outcomes = set()
    for folder, error in each_failure(fill(tmp_path / "original", old), tmp_path, overwrite, kill=kill):
        if not kill and error is not None:
            assert {name: own for name, own in files_in(folder).items() if ".replaced-" not in name} == old
        settle(folder)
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
def test_a_recovery_that_fails_can_be_begun_again(tmp_path, kill):
    cut_short = fill(tmp_path / "original", {"labels.nii.gz": b"new", "points.csv": b"new", "mine": b"mine"})
    journal = b'{"leaving": ["run.json", "labels.nii.gz", "measures.csv", "steps"], "arriving": ["labels.nii.gz", '
    journal += b'"points.csv", "measures.csv", "run.json"]}'
    backup = {name: content for name, content in OLD.items() if name != "mine"} | {".journal.json": journal}
    fill(cut_short / ".replaced-run.json", backup)
    for folder, error in each_failure(cut_short, tmp_path, settle, kill=kill):
        assert error is None or "are safe in" in str(error)
        settle(folder)
        assert files_in(folder) == OLD


@pytest.mark.parametrize("old", [OLD, {"mine": b"mine"}], ids=["over a result", "the first"])
def test_labels_that_are_saved_at_any_moment_of_a_replacement_are_the_ones_that_stay(tmp_path, monkeypatch, old):
    def attempt(moment):
        folder = fill(tmp_path / str(moment), old)
        count = itertools.count()

        def saving_first(operation):
            def run(*arguments):
                if next(count) == moment:
                    (folder / "labels.nii.gz").write_bytes(b"saved")
                operation(*arguments)

            return run

        with monkeypatch.context() as patch, suppress(SavedMeanwhileError):
            for name in ("replace", "link", "rename"):
                patch.setattr(os, name, saving_first(getattr(os, name)))
            overwrite(folder)
        return folder if next(count) > moment else None

    for folder in itertools.takewhile(bool, map(attempt, itertools.count())):
        files = {name: content for name, content in files_in(folder).items() if not name.startswith("earlier-")}
        assert files in ({**whole, "mine": b"mine", "labels.nii.gz": b"saved"} for whole in (old, NEW))
    assert len(list(tmp_path.iterdir())) > 4


def test_labels_that_are_saved_after_a_crash_survive_the_recovery(tmp_path):
    for folder, _ in each_failure(fill(tmp_path / "original", OLD), tmp_path, overwrite, kill=True):
        (folder / "labels.nii.gz").write_bytes(b"saved")
        settle(folder)
        assert files_in(folder)["labels.nii.gz"] == b"saved"


HOLDER = """
import sys, time
from pathlib import Path
from HippoSubfieldsLib.core.locks import locked
with locked(Path(sys.argv[1])):
    print(flush=True)
    time.sleep(600)
"""


def test_a_second_command_waits_for_a_live_writer_and_not_for_a_dead_one(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "PATIENCE_SECONDS", 0.2)
    fill(tmp_path, OLD)
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path / "run.json"], stdout=subprocess.PIPE) as holder:
        try:
            holder.stdout.readline()
            with pytest.raises(InputError, match="another command is still at work"):
                overwrite(tmp_path)
            assert files_in(tmp_path)["run.json"] == b"old"
        finally:
            holder.kill()
    overwrite(tmp_path)
    assert files_in(tmp_path) == NEW | {"mine": b"mine"}


def test_a_writer_that_stalled_until_it_lost_its_lock_changes_nothing_more(tmp_path, monkeypatch):
    replace = os.replace

    def stalling(source, target):
        if target == tmp_path / "run.json" and ".new" in source.parts:
            recover(target)  # as another command does, once the lease has run out
        replace(source, target)

    fill(tmp_path, OLD)
    monkeypatch.setattr(os, "replace", stalling)
    with pytest.raises(OSError, match="cannot be replaced"):
        overwrite(tmp_path)
    assert files_in(tmp_path) == OLD


def test_no_scratch_or_backup_path_is_longer_than_the_longest_of_a_case_with_a_long_name(tmp_path, monkeypatch):
    name = "sub-ADNI002S0295_ses-M000_acq-MPRAGEGRAPPA2_rec-gradwarp_run-01"
    member = Member("a", f"sub-ADNI002S0295/ses-M000/anat/{name}", "")
    store = member.store(tmp_path)
    paths = []
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda *pair: paths.extend(pair) or replace(*pair))
    for _ in range(2):
        with store.locked(), store.replacing(silent) as draft:
            fill(draft.folder, {"run.json": b"", "labels-automatic.nii.gz": b""})
    assert max(len(str(path)) for path in paths) == len(str(store.path("labels-automatic.nii.gz")))
