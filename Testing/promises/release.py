"""The released code, taken from git's history, and what it stores. No atlas may be committed."""

import importlib.util
import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.resampling import resample_labels
from HippoSubfieldsLib.formats.volume_files import write_volume

FIRST, SECOND, THIRD = RELEASES = ("2d09d7b", "bb8ae0c", "ed4882a")
HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


@pytest.fixture(
    scope="session", params=[pytest.param(commit, marks=pytest.mark.xdist_group(commit)) for commit in RELEASES]
)
def release(request):
    return request.param


@pytest.fixture(scope="session")
def released_protocol(release):
    return "starter-1" if release == FIRST else "starter-2"


@pytest.fixture(scope="session")
def released_code(release, tmp_path_factory):
    archive = subprocess.run(["git", "-C", ROOT, "archive", release], capture_output=True)
    if archive.returncode:
        pytest.skip(f"git's history with commit {release} is needed")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def only(commit):
    """For a test of what just one release stored."""
    return pytest.mark.of_release(commit)


def run_script(code, name, *arguments):
    """A script of this folder, with the package in `code`."""
    environment = os.environ | {"PYTHONPATH": str(code)}
    done = subprocess.run([sys.executable, HERE / name, *arguments], cwd=code, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode()


@pytest.fixture(scope="session")
def stored(released_code, wheels, head, crop, tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    (folder / "scans").mkdir()
    write_volume(crop, folder / "scans/a.nii")
    write_volume(
        Image(crop.array[1:], crop.grid.cropped((slice(1, None), slice(None), slice(None)))), folder / "scans/b.nii"
    )
    truth = resample_labels(head[1], crop.grid)
    write_volume(LabelMap(truth.array * (truth.array < 5), crop.grid), folder / "truth.nii")
    extras = [name for name in ("torch", "slicer") if importlib.util.find_spec(name)]
    run_script(released_code, "store.py", folder, wheels, *extras)
    return folder
