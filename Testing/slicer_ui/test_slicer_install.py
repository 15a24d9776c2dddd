import json
import os
import subprocess
import sys
import tomllib
import venv
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.core.folders import CACHE_VARIABLE
from HippoSubfieldsLib.slicer_ui.logic import dependencies
from HippoSubfieldsLib.slicer_ui.scene import desktop
from HippoSubfieldsLib.slicer_ui.worker import packages
from Testing.dicom_phantom import write_series
from Testing.slicer_ui.actions import choose, load, press, spin

ROOT = Path(__file__).resolve().parents[2]
PLATFORMS = {
    "Windows": ["win_amd64"],
    "Intel macOS": ["macosx_13_0_x86_64"],
    "Linux": ["manylinux2014_x86_64", *(f"manylinux_2_{minor}_x86_64" for minor in range(17, 29))],
}
BUNDLED = {"5.10": {"numpy": "2.0.2", "scipy": "1.13.1", "SimpleITK": "2.5.2", "pydicom": "2.4.4"}}
BUNDLED["5.12"] = {"numpy": "2.4.6", "scipy": "1.17.1", "SimpleITK": "2.5.5", "pydicom": "3.0.1"}


def pretend_installed(folder, versions):
    for name, version in versions.items():
        (info := folder / f"{name.replace('-', '_')}-{version}.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    return str(folder)


def test_the_worker_asks_for_what_the_package_does():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    wanted = {line for line in listed if ";" not in line} - {"pip"}  # the worker takes nothing that has no wheel
    assert set(packages.requirements(packages.ENGINE | packages.BINDINGS[1])) == wanted | {"itk-elastix>=0.21"}


@pytest.mark.installs
def test_the_install_resolves_on_every_platform_whatever_slicer_bundles(tmp_path):
    """Both releases have Python 3.12, and pip is shown the packages of each in turn."""

    def resolve(case):
        platform, release = case
        command = [sys.executable, "-m", "pip", "install", "--dry-run", "--quiet", "--report=-", "--only-binary=:all:"]
        command += ["--python-version=3.12", "--target=none", *(f"--platform={tag}" for tag in PLATFORMS[platform])]
        command += packages.requirements(packages.ENGINE | packages.BINDINGS[0])
        environment = os.environ | {"PYTHONPATH": pretend_installed(tmp_path / platform / release, BUNDLED[release])}
        report = json.loads(subprocess.run(command, env=environment, capture_output=True, check=True).stdout)
        return {each["metadata"]["name"].lower() for each in report["install"]}

    cases = [(platform, release) for platform in PLATFORMS for release in BUNDLED]
    for names in ThreadPoolExecutor(2).map(resolve, cases):
        assert {"numpy", "numba", "simpleitk", "pydicom"} <= names
        assert "itk" not in names


def test_a_version_that_is_too_old_does_not_count(tmp_path):
    old = pretend_installed(tmp_path / "old", packages.ENGINE | {"highdicom": "0.22.0", "SimpleITK": "2.10.0"})
    new = pretend_installed(tmp_path / "new", {"highdicom": "0.100"})
    assert packages.unmet(packages.ENGINE, [old]) == ["highdicom>=0.27"]
    assert (packages.has_engine([old]), packages.has_engine([new, old])) == (False, True)


def test_a_version_that_is_known_to_crash_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(packages, "CEILINGS", {"numpy": "2.5"})
    for version, unmet in (("2.4.6", []), ("2.5.5", ["numpy>=2.0,<2.5"])):
        installed = pretend_installed(tmp_path / version, packages.ENGINE | {"numpy": version})
        assert packages.unmet(packages.ENGINE, [installed]) == unmet


def empty_wheels(folder, versions):
    folder.mkdir()
    for name, version in versions.items():
        stem = f"{name.replace('-', '_')}-{version}"
        with zipfile.ZipFile(folder / f"{stem}-py3-none-any.whl", "w") as wheel:
            wheel.writestr(f"{stem}.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
            wheel.writestr(f"{stem}.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
            wheel.writestr(f"{stem}.dist-info/RECORD", "")
    return folder


@pytest.mark.installs
def test_itk_elastix_is_taken_where_the_new_simpleitk_is_not_to_be_had_and_a_failure_keeps_the_old_folder(tmp_path):
    target = tmp_path / "packages"
    packages.Install(target, False, empty_wheels(tmp_path / "Zoë", packages.ENGINE | packages.BINDINGS[1])).run(print)
    with pytest.raises(InputError, match=r"contourpy.*folder of wheels"):
        packages.Install(target, False, empty_wheels(tmp_path / "few", {"numpy": "2.0"})).run(print)
    assert (packages.has_engine([str(target)]), packages.has_engine([str(target)], packages.BINDINGS[:1])) == (
        True,
        False,
    )


@pytest.mark.installs
def test_a_first_use_asks_and_then_runs_in_its_own_packages_and_leaves_slicers_python_alone(
    widget, crop, tmp_path, monkeypatch
):
    """A bare Python stands for Slicer's, behind a launcher that sets ITK_AUTOLOAD_PATH as the real one does."""
    venv.create(tmp_path / "Slicer", with_pip=True)
    python, launcher, own = tmp_path / "Slicer/bin/python", tmp_path / "PythonSlicer", tmp_path / "Zoë's packages"
    launcher.write_text(
        f'#!/bin/sh\necho "$@" >> "{tmp_path}/arguments"\nITK_AUTOLOAD_PATH=/plug-ins "{python}" "$@"\n'
    )
    launcher.chmod(0o755)
    monkeypatch.setattr(desktop, "python_executable", lambda: str(launcher))
    monkeypatch.setattr(packages, "cache_folder", lambda: own)
    monkeypatch.setattr(dependencies, "sys", type("Slicer", (), {"path": []}))
    panel, before = widget.panel, set((tmp_path / "Slicer").rglob("*.dist-info"))
    panel.inputs.file.edit.setText(str(write_series(crop, tmp_path / "series")[3]))
    panel.inputs.open.click()
    assert (dependencies.SIZE in panel.inputs.message.text, own.exists()) == (True, False)
    panel.inputs.agree.click()
    assert widget.logic.jobs.busy  # the panel does not wait for pip
    spin(lambda: not widget.logic.jobs.working)
    choose(panel.inputs.side, "Left")
    press(panel, panel.segment.segment)
    widget.logic.export(tmp_path / "out")
    assert (tmp_path / "out/segmentation.dcm").is_file()
    assert json.loads((tmp_path / "out/run.json").read_text())["elastix_binding"] == "simpleitk"
    assert set((tmp_path / "Slicer").rglob("*.dist-info")) == before
    assert set((tmp_path / "arguments").read_text().splitlines()) == {"-m HippoSubfieldsLib.slicer_ui.worker"}
    assert 400e6 < sum(each.stat().st_size for each in own.rglob("*") if each.is_file()) < 900e6

    widget.logic.cancel()
    (next(own.iterdir()) / "numba/__init__.py").write_text(
        "import os; raise OSError(os.environ.get('ITK_AUTOLOAD_PATH'))"
    )
    panel.segment.segment.click()
    spin(lambda: not widget.logic.jobs.busy)
    assert "packages could not be loaded (OSError(None))" in panel.segment.message.text


def test_with_no_network_the_advice_is_a_folder_of_wheels(widget, head_file, tmp_path, monkeypatch):
    monkeypatch.setenv(CACHE_VARIABLE, str(tmp_path))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    section = widget.panel.segment
    widget.panel.inputs.scan.setCurrentNode(load(head_file))
    section.segment.click()
    assert all(words in section.message.text for words in ("56 MB", "non-commercial"))
    section.agree.click()
    spin(lambda: not widget.logic.jobs.busy)
    assert "Install from it" in section.message.text
    assert "`" not in section.message.text


def test_the_worker_loads_no_numpy_before_its_own_folder_is_on_the_path():
    script = "import sys, HippoSubfieldsLib.slicer_ui.worker.__main__; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0
