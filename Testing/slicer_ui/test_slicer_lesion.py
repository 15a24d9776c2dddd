import sys
from types import SimpleNamespace

import numpy as np
import slicer

from HippoSubfieldsLib import Options
from HippoSubfieldsLib.formats.volume_files import write_volume
from Testing.project.test_examples import examples
from Testing.slicer_ui.actions import around, load, paint, segments_as_array


def test_a_painted_lesion_gets_no_label_in_the_next_run(logic, crop, tmp_path):
    write_volume(crop, tmp_path / "crop.nii")
    scan, options = load(tmp_path / "crop.nii"), Options(side="left")
    node = logic.lesion(scan)
    first = logic.segment(scan, options=options)
    logic.wait()
    before = segments_as_array(first)
    window = around(np.median(np.argwhere(before == 2), axis=0))
    paint(SimpleNamespace(segmentation=node, scan=scan), "Lesion", window)
    second = logic.segment(scan, options=options)
    logic.wait()
    after = segments_as_array(second)
    assert (before[window].any(), after[window].any()) == (True, False)
    assert np.sum(after > 0) > 0.8 * np.sum(before > 0)
    assert (first["record"]["excluded"], second["record"]["excluded"]) == (False, True)


def test_the_manuals_console_example_exports_a_result(logic, module, crop, tmp_path, monkeypatch):
    write_volume(crop, tmp_path / "crop.nii")
    load(tmp_path / "crop.nii", "head")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "HippoSubfields", module)
    exec(*examples("slicer.md", "python"), {"getNode": slicer.util.getNode})
    assert (tmp_path / "out/report.html").is_file()
