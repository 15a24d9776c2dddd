import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
import SimpleITK as sitk

import HippoSubfieldsLib
from HippoSubfieldsLib.core.compiling import compiled
from HippoSubfieldsLib.core.folders import compiled_code_folder
from HippoSubfieldsLib.core.images.conversion import to_sitk
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.formats import stored_files
from HippoSubfieldsLib.formats.scan_files import read_scan
from HippoSubfieldsLib.formats.volume_files import write_volume
from Testing.dicom_phantom import write_series
from Testing.phantoms import cube

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names themselves")
SCAN = Image(np.random.default_rng(0).integers(0, 900, cube(5).shape, dtype=np.int16), cube(5))
LATIN_1 = b"Zo\xeb".decode(errors="surrogateescape")


@pytest.mark.parametrize("ending", [".nii.gz", ".nrrd", ".mha", ".mhd", ".nhdr", ".hdr"])
def test_a_folder_whose_name_is_not_utf_8_is_read_from(tmp_path, ending):
    (tmp_path / "plain").mkdir()
    sitk.WriteImage(to_sitk(SCAN), tmp_path / f"plain/scan{ending}")
    assert np.array_equal(
        read_scan((tmp_path / "plain").rename(tmp_path / LATIN_1) / f"scan{ending}").image.array, SCAN.array
    )


def test_such_a_name_is_written_to_and_holds_dicom(tmp_path):
    write_volume(SCAN, tmp_path / f"{LATIN_1}.nii.gz")
    write_series(SCAN, tmp_path / LATIN_1)
    for path in (tmp_path / f"{LATIN_1}.nii.gz", tmp_path / LATIN_1):
        assert np.array_equal(read_scan(path).image.array, SCAN.array)


def test_on_windows_itk_is_given_only_ascii(tmp_path, monkeypatch):
    monkeypatch.setattr(stored_files, "sys", type("Windows", (), {"platform": "win32"}))
    write_volume(SCAN, tmp_path / "Zoë.nii")
    with stored_files.readable(tmp_path / "Zoë.nii") as plain:
        assert str(plain).isascii()
        assert plain.read_bytes() == (tmp_path / "Zoë.nii").read_bytes()


@pytest.mark.slow
def test_an_install_that_cannot_be_written_to_works_with_no_home(tmp_path):
    package = Path(HippoSubfieldsLib.__file__).parent
    copy = shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in (copy, *(each for each in copy.rglob("*") if each.is_dir())):
        (folder / "__pycache__").touch()  # permissions would not stop the root user
    (tmp_path / "Resources").symlink_to(package.parent / "Resources")
    (tmp_path / "scratch").mkdir()
    script = (
        "from HippoSubfieldsLib.core.images.resampling import blur, np; print(blur(np.ones((4, 4, 4)), 1).mean())\n"
        "from HippoSubfieldsLib.studies.atlases.starter.sources import starter_folder; print(starter_folder())"
    )
    environment = {"HOME": os.devnull, "TMPDIR": str(tmp_path / "scratch")}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True, text=True)
    mean, cache = done.stdout.split()
    assert float(mean) == pytest.approx(1)
    assert Path(cache).is_relative_to(tmp_path / "scratch")
    assert list((tmp_path / "scratch").rglob("*.nbi"))


def test_no_temporary_file_is_tried_in_a_folder_that_cannot_be_written_to(tmp_path, monkeypatch):
    """On Windows, tempfile would try without end."""
    (tmp_path / "__pycache__").touch()
    (tmp_path / "kernel.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr("HippoSubfieldsLib.core.compiling.compiled_code_folder", compiled_code_folder.__wrapped__)
    tried = []
    make_folders = os.makedirs
    monkeypatch.setattr(os, "makedirs", lambda path, **how: tried.append(path) or make_folders(path, **how))
    monkeypatch.syspath_prepend(tmp_path)
    assert compiled()(importlib.import_module("kernel").double)(2) == 4
    assert [Path(path).is_relative_to(tmp_path / "home") for path in set(tried)] == [True]
    assert numba.config.CACHE_DIR == ""
