import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from HippoSubfieldsLib import Options, build_atlas, open_atlas
from HippoSubfieldsLib.core.folders import CACHE_VARIABLE
from HippoSubfieldsLib.formats.volume_files import read_image, write_volume
from HippoSubfieldsLib.segmentation.pipeline.scan import Pipeline
from HippoSubfieldsLib.studies.atlases.starter.assembly import fetch_starter
from HippoSubfieldsLib.studies.atlases.starter.sources import DOWNLOAD
from Testing.phantoms import HEAD_OFFSET, HEAD_TO_TEMPLATE, moved_template, write_manifest
from Testing.promises.release import release, released_code, released_protocol, stored  # noqa: F401

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The quick subset leaves out whatever needs the starter atlas, real scans or pip."""
    for item in items:
        if {"wheels", "data"} & set(item.fixturenames) or item.get_closest_marker("installs"):
            item.add_marker(pytest.mark.slow)
    items[:] = filter(_is_about_its_release, items)


def _is_about_its_release(item):
    marker = item.get_closest_marker("of_release")
    return marker is None or item.callspec.params["release"] in marker.args


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    """The user's own cache is never touched."""
    folder = tmp_path_factory.mktemp("cache") / "Zoë Müller"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(CACHE_VARIABLE, str(folder))
        yield folder


@pytest.fixture(scope="session")
def data():
    folder = os.environ.get("HIPPOSUBFIELDS_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("real scans are needed: set HIPPOSUBFIELDS_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def wheels(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheels")
    DOWNLOAD.into(folder)
    return folder


@pytest.fixture(scope="session")
def starter(cache, wheels):
    fetch_starter(wheels=wheels)
    return open_atlas()


@pytest.fixture(scope="session")
def head(starter):
    """The template as a tilted, shifted, smaller head with a bias field, and its true labels."""
    return moved_template(starter, "T1", HEAD_TO_TEMPLATE, offset=HEAD_OFFSET, spacing=1.2)


@pytest.fixture(scope="session")
def head_file(head, tmp_path_factory):
    path = tmp_path_factory.mktemp("scans") / "Zoë's scan 1.nii.gz"
    write_volume(head[0], path)
    return path


@pytest.fixture(scope="session")
def finished(head_file, starter):
    """A whole run on `head` without the network. Do not change it."""
    pipeline = Pipeline(read_image(head_file), starter, Options(learned=False))
    pipeline.run()
    return pipeline


@pytest.fixture(scope="session")
def crop(head):
    """The left side of `head`, which is quick to segment."""
    scan, truth = head
    return scan.cropped(scan.grid.window_around(scan.grid.points_where(np.isin(truth.array, (1, 2, 3, 4))), margin=8))


@pytest.fixture(scope="session")
def brains_folder(starter, data, tmp_path_factory):
    """An atlas of three real brains, with their tissue maps and a mean template."""
    folder, source = tmp_path_factory.mktemp("brains"), data / "miccai2012"
    manifest = write_manifest(folder, source, [1000, 1001, 1002], tissues=True)
    build_atlas(manifest, source / "hippocampus.csv", folder / "atlas", mean_template=True)
    return folder / "atlas"
