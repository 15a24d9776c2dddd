import ast
import json
import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from HippoSubfieldsLib.results.verdict.judging import RUN_CHECKS
from HippoSubfieldsLib.results.verdict.side_checks import BOTH_SIDES_CHECKS, SIDE_CHECKS

ROOT = Path(__file__).resolve().parents[2]
CHECKS = (*RUN_CHECKS, *SIDE_CHECKS, *BOTH_SIDES_CHECKS)
PACKAGE = ROOT / "HippoSubfieldsLib"


@pytest.mark.installs
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_outside_the_checkout_it_finds_its_files_and_runs(starter, tmp_path, source):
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
    where = "from HippoSubfieldsLib.core.folders import resource_path as r; print(r('starter-2.onnx'))"
    weights = Path(run(sys.executable, "-c", where, env=environment, capture_output=True, text=True).stdout.strip())
    assert weights.is_relative_to(tmp_path / "site")
    assert weights.is_file()
    # pip makes the same wheel from git, and a second demo would only compile everything again.
    run(tmp_path / "site/bin/hipposubfields", "demo", *["--help"] * (source == "git"), env=environment)
    if source == "wheel":
        assert json.loads((tmp_path / "hipposubfields-demo/run.json").read_text())["quality"]["verdict"] == "pass"


REFUSALS = ("InputError", "DamagedFileError", "EditError", "SavedMeanwhileError")


def fixed_text(node):
    return "\n".join(each.value for each in ast.walk(node) if isinstance(getattr(each, "value", None), str))


def test_the_manual_explains_every_refusal_and_quotes_no_message_that_is_gone():
    pages = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("troubleshooting.md", "verdict.md"))
    quoted = [words for cell in re.findall(r"(?m)^\| (`.*?`) \|", pages) for words in re.findall("`(.*?)`", cell)]
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")]
    source = "\n".join(map(fixed_text, trees))
    assert not [words for words in quoted if words not in source]
    messages = [
        fixed_text(node.args[-1])
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in (*REFUSALS, "Finding")
    ]
    assert len(messages) > 100
    assert not [text for text in messages if len(text.split()) > 4 and not any(words in text for words in quoted)]


def test_the_manual_lists_each_check_of_the_verdict_with_its_limits():
    page = (ROOT / "docs/verdict.md").read_text(encoding="utf-8")
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in page.splitlines() if line.startswith("| `")]
    for check in CHECKS:
        limits = "; ".join(map(in_words, check.limits))
        own = [row for row in rows if row[0].strip("`") in check.wording and row[1] == check.measure]
        assert [limits, check.remedy] in [row[2:] for row in own], check.name
    assert len([row for row in rows if len(row) == 4]) == len(CHECKS)


def in_words(limit):
    bounds = [f"under {limit.low:g}"] * (limit.low > -math.inf) + [f"over {limit.high:g}"] * (limit.high < math.inf)
    outcome = "note" if limit.verdict == "pass" else limit.verdict
    return f"{outcome} {'if so' if limit.high == 0 else ' or '.join(bounds)}"


def test_every_link_in_the_manual_leads_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall("(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
                assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings], (
                    page.name,
                    anchor,
                )
