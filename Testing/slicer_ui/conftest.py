import pytest

slicer = pytest.importorskip("slicer", reason="slicer-core is not installed", exc_type=ImportError)
pytest.importorskip("PySide6.QtWidgets", reason="Qt cannot be loaded here", exc_type=ImportError)

from Testing.slicer_ui import headless  # noqa: E402

APPLICATION = headless.start()


@pytest.fixture
def logic(starter):
    from HippoSubfieldsLib.slicer_ui.logic import Logic

    slicer.mrmlScene.Clear(0)
    made = Logic()
    yield made
    made.cleanup()
