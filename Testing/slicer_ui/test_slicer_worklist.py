"""Going through a batch's cases."""

import csv

import numpy as np
import pytest
import slicer

from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.errors import InputError
from HippoSubfieldsLib.formats.volume_files import read_labels, write_volume
from HippoSubfieldsLib.slicer_ui.scene.result_nodes import read_corrected
from HippoSubfieldsLib.slicer_ui.scene.run import Run
from Testing.slicer_ui.actions import around, paint, press, segments_as_array, spin


def test_a_batch_is_reviewed_worst_first_by_its_keys_and_its_table_follows(widget, crop, tmp_path):
    (tmp_path / "in").mkdir()
    write_volume(crop, tmp_path / "in/a.nii")
    write_volume(crop.cropped(np.s_[:, :-14, :]), tmp_path / "in/cut.nii")
    batch = ["batch", str(tmp_path / "in"), f"-o={tmp_path / 'out'}", "--side=left", "--no-learned", "--jobs=1"]
    assert main(batch) == 0

    def table(*columns):
        with (tmp_path / "out/cohort.csv").open() as stream:
            return {row["id"]: [row[column] for column in columns] for row in csv.DictReader(stream)}

    def key(name):
        panel.shortcuts[name].activated.emit()
        spin(lambda: not panel.logic.jobs.busy)

    panel, worklist, before = widget.panel, widget.panel.worklist, table("DG_left_mm3")
    assert not worklist.box.visible
    panel.cohort.folder.edit.setText(str(tmp_path / "out"))
    press(panel, panel.cohort.open)
    assert (worklist.case.currentText, worklist.heading.text) == ("cut.nii, review", "2 of 2 remain")
    assert worklist.box.y < panel.inputs.box.y
    worklist.reader.setText("Zoë")
    worklist.comment.setText("=tail cut")
    panel.correct.edit.click()
    editor = panel.correct.editor.widget
    editor.setActiveEffectByName("Erase")
    editor.setCurrentSegmentID("Label_3")
    panel.inspect.series.setChecked(True)
    paint(panel.logic.run, "Label_2", around((3, 3, 3)))
    key("Shift+N")
    assert "not saved" in worklist.message.text
    key("Shift+A")
    assert "125 voxels of DG left lie apart" in worklist.message.text
    press(panel, worklist.agree)

    assert [run.scan.GetName() for run in Run.all()] == ["a.nii"]
    assert (worklist.heading.text, worklist.comment.text) == ("1 of 2 remain", "")
    assert editor.segmentationNode() is panel.logic.run.segmentation
    assert (editor.activeEffect(), editor.currentSegmentID(), panel.inspect.series.checked) == (
        "Erase",
        "Label_3",
        True,
    )
    editor.setActiveEffectByName("Draw")
    key("Shift+X")
    assert table("checked")["a.nii"] == [""]  # it may have been meant for the outline that is being drawn
    key("Ctrl+Return")
    assert table("checked", "reader", "comment") == {
        "a.nii": ["rejected", "Zoë", ""],
        "cut.nii": ["corrected", "Zoë", "'=tail cut"],
    }
    assert float(*table("DG_left_mm3")["cut.nii"]) == pytest.approx(float(*before["cut.nii"]) + 216)

    key("Shift+P")
    run = panel.logic.run
    assert (worklist.comment.text, segments_as_array(run)[3, 3, 3]) == ("=tail cut", 2)
    press(panel, panel.correct.refine)
    assert read_corrected(run).edited.sum() == 125
    press(panel, panel.steer.adjust)
    box = run.node("left.box")
    assert (box.GetDisplayVisibility(), editor.activeEffect()) == (True, None)
    box.SetSize(*(np.array(box.GetSize()) + 4))
    press(panel, panel.steer.again)
    assert segments_as_array(run)[3, 3, 3] == 2
    worklist.accept.click()
    press(panel, worklist.agree)
    assert main(batch) == 0
    assert table("checked") == {"a.nii": ["rejected"], "cut.nii": ["corrected"]}
    assert len(slicer.util.getNodesByClass("vtkMRMLSegmentationNode")) == 2


def test_accept_never_replaces_what_another_program_has_saved_meanwhile(logic, crop, tmp_path):
    (tmp_path / "in").mkdir()
    write_volume(crop, tmp_path / "in/a.nii")
    assert main(["batch", str(tmp_path / "in"), f"-o={tmp_path / 'out'}", "--side=left", "--no-learned"]) == 0
    next((tmp_path / "out").rglob("*uncertainty.nii.gz")).unlink()
    logic.review.open(tmp_path / "out")
    logic.wait()
    path = next((tmp_path / "out").rglob("*_desc-subfields_dseg.nii.gz"))
    theirs = read_labels(path)
    theirs.array[theirs.array == 8] = 1
    write_volume(theirs, path)
    paint(logic.run, "Label_2", around((3, 3, 3)))
    with pytest.raises(InputError, match="changed on disk"):
        logic.review.accept()
    assert np.array_equal(read_labels(path).array, theirs.array)
    assert segments_as_array(logic.run)[3, 3, 3] == 2
