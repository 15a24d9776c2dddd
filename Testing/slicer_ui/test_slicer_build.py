import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
# As Slicer's macro does: files are taken relative to the calling folder, and keep that path beside the module.
SLICER_CONFIG = """
foreach(name Slicer_USE_FILE Slicer_EXTENSION_GENERATE_CONFIG Slicer_EXTENSION_CPACK)
  set(${name} "${CMAKE_CURRENT_LIST_DIR}/empty.cmake")
endforeach()
macro(slicerMacroBuildScriptedModule)
  cmake_parse_arguments(MY "WITH_GENERIC_TESTS" "NAME" "SCRIPTS;RESOURCES" ${ARGN})
  foreach(file ${MY_SCRIPTS} ${MY_RESOURCES})
    configure_file("${CMAKE_CURRENT_SOURCE_DIR}/${file}" "${CMAKE_BINARY_DIR}/modules/${file}" COPYONLY)
  endforeach()
endmacro()
"""
LOAD_WITHOUT_THE_ENGINES_PACKAGES = """
import sys
sys.modules.update(dict.fromkeys(["numba", "onnxruntime", "threadpoolctl", "itk", "torch"]))
sys.modules.update(dict.fromkeys(["contourpy", "highdicom", "jinja2", "nibabel", "pydicom", "scipy", "SimpleITK"]))
sys.path.append(sys.argv[1])
from Testing.slicer_ui import headless
application = headless.start()
import HippoSubfields
from HippoSubfieldsLib.core.folders import resource_path
panel = HippoSubfields.Panel(HippoSubfields.HippoSubfieldsLogic())
panel.cleanup()
print(resource_path())
"""


def files(folder):
    return {
        path.relative_to(folder) for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts
    }


@pytest.mark.skipif(not shutil.which("cmake"), reason="cmake is not installed")
def test_cmake_installs_every_file_and_the_panel_opens_there_before_anything_is_installed(tmp_path):
    (tmp_path / "SlicerConfig.cmake").write_text(SLICER_CONFIG)
    (tmp_path / "empty.cmake").touch()
    subprocess.run(["cmake", "-S", ROOT, "-B", tmp_path / "build", f"-DSlicer_DIR={tmp_path}"], check=True)
    modules = tmp_path / "build/modules"
    assert [path.name for path in modules.glob("*.py")] == ["HippoSubfields.py"]
    for name in ("HippoSubfieldsLib", "Resources"):
        assert files(modules / name) == files(ROOT / name)
    assert (modules / "LICENSE").is_file()
    command = [sys.executable, "-c", LOAD_WITHOUT_THE_ENGINES_PACKAGES, ROOT]
    loaded = subprocess.run(command, cwd=modules, capture_output=True, text=True)
    assert loaded.stdout.splitlines()[-1:] == [str(modules / "Resources")], loaded.stderr


def test_the_extensions_index_can_read_its_addresses_and_its_terms():
    values = dict(re.findall(r'set\(EXTENSION_(\w+) "([^"]*)"\)', (ROOT / "CMakeLists.txt").read_text()))
    for name in ("ICONURL", "SCREENSHOTURLS"):
        assert (ROOT / values[name].removeprefix(values["HOMEPAGE"] + "/raw/main/")).is_file()
    assert re.fullmatch(r"https://[\w.]+/Slicer\w+", values["HOMEPAGE"])
    assert json.loads((ROOT / "HippoSubfields.json").read_text())["scm_url"] == values["HOMEPAGE"] + ".git"
    assert "non-commercial" in values["DESCRIPTION"]
