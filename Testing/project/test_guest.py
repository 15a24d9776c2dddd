"""A program that uses the library finds its own process as it left it."""

import subprocess
import sys

from HippoSubfieldsLib.formats.volume_files import write_volume

PROGRAM = """
import gc, os, sys
import numpy, numpy.testing, scipy.ndimage, SimpleITK

def state():
    settings = SimpleITK.ProcessObject
    own = {name: id(value) for name, value in vars(numpy).items() if name in known}
    return own, settings.GetGlobalDefaultNumberOfThreads(), settings.GetGlobalWarningDisplay(), gc.get_threshold()

known = set(vars(numpy))
SimpleITK.ProcessObject.SetGlobalDefaultNumberOfThreads(3)
before = state()
import HippoSubfieldsLib
HippoSubfieldsLib.segment(sys.argv[1], sys.argv[2], options=HippoSubfieldsLib.Options(side="left"))
assert state() == before
assert not any(type(module).__name__ == "_LazyModule" for name, module in sys.modules.items() if "numpy" in name)
"""


def test_segmenting_changes_neither_numpy_nor_the_settings_of_simpleitk(crop, tmp_path):
    write_volume(crop, tmp_path / "scan.nii")
    subprocess.run([sys.executable, "-c", PROGRAM, tmp_path / "scan.nii", tmp_path / "out"], check=True)
