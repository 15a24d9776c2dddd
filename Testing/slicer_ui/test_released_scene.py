import json

import numpy as np
import slicer

from HippoSubfieldsLib.formats.volume_files import read_labels
from Testing.slicer_ui.actions import segments_as_array


def test_a_released_scene_opens_whole_and_goes_on_in_its_own_protocol(stored, released_protocol, widget, tmp_path):
    assert slicer.mrmlScene.ReadFromMRB(str(stored / "scene.mrb"), True)
    logic, painted = widget.logic, np.load(stored / "scene-labels.npy")
    run = logic.run
    assert np.array_equal(segments_as_array(run), painted)
    assert widget.panel.inspect.step.count == len(run.steps) + 1
    assert widget.panel.inputs.protocol.currentData == released_protocol
    logic.export(tmp_path / "out")
    assert np.array_equal(read_labels(tmp_path / "out/labels.nii.gz").array, painted)
    record = json.loads((tmp_path / "out/run.json").read_text())
    assert (record["corrected"], record["accepted"]) == (True, released_protocol != "starter-1")

    box = run.node("left.box")
    box.SetSize(*(np.array(box.GetSize()) + 4))
    for action in (logic.refine, logic.run_again):
        action()
        logic.wait()
        assert set(np.unique(segments_as_array(run))) == set(np.unique(painted))
    assert run["record"]["protocol"] == released_protocol
