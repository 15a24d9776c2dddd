import csv

import pytest

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.core.events import silent
from HippoSubfieldsLib.core.files import write_table
from HippoSubfieldsLib.results.store.store import Store


def test_names_stay_text_in_a_table(tmp_path):
    write_table(tmp_path / "t.csv", ["name", "n"], [["=1+1", -1], ['a "b", c', 2], ["-1+1", "-1.5"]])
    with (tmp_path / "t.csv").open() as stream:
        assert list(csv.reader(stream))[1:] == [["'=1+1", "-1"], ['a "b", c', "2"], ["'-1+1", "-1.5"]]


def write_result(folder, text, *, overwrite, fail=False):
    with Store(folder).creating(overwrite=overwrite, notify=silent) as draft:
        (draft.folder / "run.json").write_text(text)
        if fail:
            raise OSError("No space left on device")


def test_an_earlier_result_survives_a_refusal_and_a_failure_and_other_files_survive_all(tmp_path):
    write_result(tmp_path, "first", overwrite=False)
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        write_result(tmp_path, "second", overwrite=False)
    with pytest.raises(OSError, match="No space"):
        write_result(tmp_path, "second", overwrite=True, fail=True)
    assert (tmp_path / "run.json").read_text() == "first"
    write_result(tmp_path, "third", overwrite=True)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"run.json": "third", "notes.txt": "mine"}
