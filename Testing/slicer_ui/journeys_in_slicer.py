"""The journeys in the Slicer application, for `scripts/test --slicer` and for CTest. No stand-in is loaded.

It installs and downloads what a first run would, without asking.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import slicer

sys.path.append(str(Path(__file__).resolve().parents[2]))  # last, so that an installed module is the one tested

import HippoSubfieldsLib
from HippoSubfieldsLib.slicer_ui.logic import dependencies
from HippoSubfieldsLib.slicer_ui.scene import desktop
from Testing.slicer_ui import journeys

WRITE_FILES = """
import os, pathlib, sys
os.environ.pop("ITK_AUTOLOAD_PATH", None)
sys.path[:0] = {path!a}
if __name__ == "__main__":
    from Testing.slicer_ui import journey_files
    journey_files.write(pathlib.Path("files").absolute())
"""


def open_panel():
    slicer.util.selectModule("HippoSubfields")
    return slicer.util.getModuleWidget("HippoSubfields").panel


class Journeys(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        print("Testing", HippoSubfieldsLib.__file__, "in Slicer", slicer.app.applicationVersion)
        slicer.util.mainWindow().resize(1366, 750)
        logic = open_panel().logic
        logic.install_packages()
        logic.atlases.fetch_starter()
        logic.wait()
        cls.scratch = Path(tempfile.mkdtemp())
        cls.addClassCleanup(shutil.rmtree, cls.scratch, ignore_errors=True)
        (cls.scratch / "files").mkdir()
        homes = (Path(HippoSubfieldsLib.__file__).parents[1], Path(journeys.__file__).parents[2])
        path = [*dependencies.own_path(), *map(str, homes)]
        (cls.scratch / "write.py").write_text(WRITE_FILES.format(path=path))
        subprocess.run([desktop.python_executable(), "write.py"], cwd=cls.scratch, check=True)

    def travel(self, journey):
        slicer.mrmlScene.Clear(0)
        failures, usual = [], sys.excepthook
        sys.excepthook = lambda *error: failures.append(error)  # Qt swallows those of slots
        folder = shutil.copytree(self.scratch / "files", Path(tempfile.mkdtemp(dir=self.scratch), "Zoë's files"))
        try:
            journey(open_panel(), folder)
        finally:
            sys.excepthook = usual
        assert not failures

    def test_the_module_is_reloaded_with_its_result(self):
        def journey(panel, folder):
            journeys.segment(panel, journeys.load(folder / "scans/rescan.nii"))
            painted = journeys.correct(panel)
            slicer.util.reloadScriptedModule("HippoSubfields")
            again = open_panel()
            assert again is not panel
            journeys.export(again, folder / "out")
            assert (journeys.stored_voxels(folder / "out/labels.nii.gz", painted.shape) == painted).all()

        self.travel(journey)


for each in journeys.ALL:
    setattr(Journeys, f"test_{each.__name__}", lambda self, journey=each: self.travel(journey))

if __name__ == "__main__":
    loader = unittest.TestLoader()
    loader.testNamePatterns = [f"*{os.environ.get('HIPPOSUBFIELDS_JOURNEY', '')}*"]
    outcome = unittest.TextTestRunner(sys.__stderr__, verbosity=2).run(loader.loadTestsFromTestCase(Journeys))
    slicer.mrmlScene.Clear(0)
    slicer.util.exit(not outcome.wasSuccessful())
