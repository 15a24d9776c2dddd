import importlib.util
from pathlib import Path

import pytest

slicer = pytest.importorskip("slicer", reason="slicer-core is not installed", exc_type=ImportError)
pytest.importorskip("PySide6.QtWidgets", reason="Qt cannot be loaded here", exc_type=ImportError)

from Testing.slicer_ui import headless  # noqa: E402

APPLICATION = headless.start()

from Testing.slicer_ui import stand_ins  # noqa: E402


@pytest.fixture
def logic(starter):
    from HippoSubfieldsLib.slicer_ui.logic.logic import Logic

    slicer.mrmlScene.Clear(0)
    made = Logic()
    yield made
    made.cleanup()


ENTRY = Path(__file__).resolve().parents[2] / "HippoSubfields/HippoSubfields.py"


@pytest.fixture
def module():
    specification = importlib.util.spec_from_file_location("HippoSubfields", ENTRY)
    loaded = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(loaded)
    return loaded


@pytest.fixture
def widget(module, starter, monkeypatch):
    failures = []
    monkeypatch.setattr("sys.excepthook", lambda *error: failures.append(error))  # Qt swallows those of slots
    slicer.mrmlScene.Clear(0)
    parent = stand_ins.ModulePanel()
    made = module.HippoSubfieldsWidget(parent.widget())
    made.setup()
    parent.show()
    yield made
    made.cleanup()
    stand_ins.release_scene()
    parent.hide()
    assert not failures
