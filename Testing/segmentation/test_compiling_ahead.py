import os
import subprocess
import sys

import pytest

PROGRAM = """
import sys
from numba.core import event
from HippoSubfieldsLib import segment
from HippoSubfieldsLib.segmentation.pipeline.warming import compile_everything

with event.install_recorder("numba:compile") as before:
    compile_everything(print)
with event.install_recorder("numba:compile") as after:
    segment(sys.argv[1], sys.argv[2])
assert before.buffer
assert not after.buffer, {own.data["dispatcher"].py_func.__name__ for _, own in after.buffer}
"""


@pytest.mark.usefixtures("starter")
def test_after_compiling_ahead_a_segmentation_compiles_nothing(head_file, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "compiled")}
    subprocess.run([sys.executable, "-c", PROGRAM, head_file, tmp_path / "out"], env=environment, check=True)
