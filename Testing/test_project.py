import ast
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PACKAGE = ROOT / "HippoSubfieldsLib"
LAYERS = [
    {"errors", "version", "files", "parallel", "resources", "events", "findings"},
    {"images"},
    {"options", "registration", "atlas", "fusion", "learning", "contours", "tissues", "results"},
    {"report"},
    {"side_pipeline", "pipeline", "saving"},
    {"api", "evaluation", "correction", "longitudinal"},
    {"cohort"},
    {"__init__", "__main__", "cli", "worker", "slicer_ui"},
]


def imports():
    """(the importing part of the package, the first name of what it imports)"""
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((parts[0], alias.name.split(".")[0]) for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level in (0, len(parts)):
                yield parts[0], (node.module or node.names[0].name).split(".")[0]


def test_imports_point_one_way():
    level = {name: number for number, names in enumerate(LAYERS) for name in names}
    assert not {(source, target) for source, target in imports() if level.get(target, 0) > level[source]}


def test_only_the_slicer_layer_imports_slicer_and_only_learning_imports_torch():
    assert {source for source, target in imports() if target in ("slicer", "qt", "ctk")} == {"slicer_ui"}
    assert {source for source, target in imports() if target == "torch"} == {"learning"}


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_it_runs_the_demo(starter, tmp_path, source):
    def run(*command, **settings):
        return subprocess.run(list(map(str, command)), check=True, cwd=tmp_path, **settings)

    copy = tmp_path / "source"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "work", "hipposubfields-demo*"))
    pip = [sys.executable, "-m", "pip", "--quiet"]
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", copy)
        requirement = next(tmp_path.glob("*.whl"))
    else:
        git = ["git", "-C", copy, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "test"]):
            run(*git, *arguments)
        requirement = f"git+{copy.as_uri()}"
    run(*pip, "install", "--no-deps", "--target", tmp_path / "site", requirement)
    shutil.rmtree(copy)
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    where = "from HippoSubfieldsLib.resources import resource_path as r; print(r('starter-network.onnx'))"
    weights = Path(run(sys.executable, "-c", where, env=environment, capture_output=True, text=True).stdout.strip())
    assert weights.is_relative_to(tmp_path / "site")
    assert weights.is_file()
    run(tmp_path / "site/bin/hipposubfields", "demo", env=environment)
    assert json.loads((tmp_path / "hipposubfields-demo/run.json").read_text())["quality"]["verdict"] == "pass"
