"""The manual's examples work as they are written."""

import re
import shlex
from pathlib import Path

import pytest

from HippoSubfieldsLib.cli.arguments import make_parser
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.formats.volume_files import write_volume

DOCS = Path(__file__).resolve().parents[2] / "docs"


def examples(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"))


def commands(page):
    lines = "".join(examples(page, "(?:sh|bash)")).splitlines()
    return [shlex.split(re.sub(r"\[.*\]", "", line))[1:] for line in lines if line.startswith("hipposubfields ")]


def test_every_command_is_one_that_the_program_takes():
    every = [command for page in DOCS.glob("*.md") for command in commands(page.name)]
    assert len(every) > 15
    assert all(make_parser().parse_args(command).command for command in every)


@pytest.fixture
def folder(crop, tmp_path, monkeypatch):
    write_volume(crop, tmp_path / "head.nii.gz")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_the_tutorials_command_writes_the_files_that_it_names(folder):
    assert [main(command) for command in commands("tutorial.md")] == [0]
    assert {"report.html", "volumes.csv", "segmentation.seg.nrrd"} <= {path.name for path in (folder / "out").iterdir()}


def test_the_python_example_prints_volumes(folder, capsys):
    exec(*examples("python.md", "python"), {})
    assert "'Fimbria':" in capsys.readouterr().out
