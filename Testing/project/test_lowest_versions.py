"""The versions that the package asks for are enough, and can be had."""

import json
import os
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from HippoSubfieldsLib.slicer_ui.worker import packages
from Testing.dicom_phantom import write_series

ROOT = Path(__file__).resolve().parents[2]

pytestmark = pytest.mark.installs


def test_the_demo_and_a_dicom_seg_work_on_the_lowest_versions(starter, crop, tmp_path):
    venv.create(tmp_path / "lowest")
    python = tmp_path / "lowest/bin/python"
    pins = [f"{name}=={version}" for name, version in (packages.ENGINE | packages.BINDINGS[0]).items()]
    subprocess.run([sys.executable, "-m", "pip", "--python", python, "install", "--quiet", *pins], check=True)
    write_series(crop, tmp_path / "dicom")
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "compiled")}
    for command in (["demo", "-o", tmp_path / "demo"], ["segment", tmp_path / "dicom", "-o", tmp_path / "out"]):
        subprocess.run([python, "-m", "HippoSubfieldsLib", *command], cwd=ROOT, env=environment, check=True)
    record = json.loads((tmp_path / "demo/run.json").read_text())
    assert (record["quality"]["verdict"], record["versions"]["scipy"]) == ("pass", "1.15.0")
    assert (tmp_path / "out/segmentation.dcm").is_file()


def test_on_an_intel_mac_the_newest_numba_that_is_allowed_has_wheels():
    """pip takes the newest version, and builds it from source if it has no wheel."""
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    mac = {"sys_platform": "darwin", "platform_machine": "x86_64"}
    wanted = [
        f"numba{line.specifier}"
        for line in listed
        if line.name == "numba" and (not line.marker or line.marker.evaluate(mac))
    ]

    def chosen(*platform):
        command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--report=-", "--ignore-installed"]
        command += ["--only-binary=:all:", "--target=none", *platform, *wanted]
        report = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        return {entry["metadata"]["name"]: entry["metadata"]["version"] for entry in report["install"]}

    anywhere, there = chosen(), chosen("--platform=macosx_13_0_x86_64")
    assert (there["numba"], there["llvmlite"]) == (anywhere["numba"], anywhere["llvmlite"])
