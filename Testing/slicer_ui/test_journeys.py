import shutil

import pytest

from Testing.slicer_ui import journey_files, journeys

pytestmark = pytest.mark.xdist_group("journeys")


@pytest.fixture(scope="module")
def files(starter, tmp_path_factory):
    journey_files.write(folder := tmp_path_factory.mktemp("journeys"))
    return folder


@pytest.mark.parametrize("journey", journeys.ALL, ids=lambda journey: journey.__name__)
def test_a_journey(journey, widget, files, tmp_path):
    journey(widget.panel, shutil.copytree(files, tmp_path / "Zoë's files"))
