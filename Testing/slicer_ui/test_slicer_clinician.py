"""What a clinician does with a result, and what the panel shows meanwhile."""

import csv
import json

import numpy as np
import pydicom
import pytest
import qt
import slicer

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.core.images.grid import affine_from, long_axes
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.slicer_ui.scene.nodes import ijk_to_ras
from HippoSubfieldsLib.slicer_ui.scene.result_nodes import read_corrected
from HippoSubfieldsLib.slicer_ui.scene.run import Run
from HippoSubfieldsLib.slicer_ui.scene.scan_nodes import add_scan
from HippoSubfieldsLib.slicer_ui.scene.views import SERIES_VIEWS
from Testing.dicom_phantom import write_series
from Testing.slicer_ui.actions import around, choose, delete_in_data_module, press, segments_as_array, spin, stroke

WIDTH, HEIGHT = 440, 620  # what Slicer leaves a module on a screen of 1440 x 900


def plane(name):
    return slicer.util.arrayFromVTKMatrix(slicer.mrmlScene.GetSingletonNode(name, "vtkMRMLSliceNode").GetSliceToRAS())


def segmented(panel, scan):
    panel.inputs.scan.setCurrentNode(scan)
    choose(panel.inputs.side, "Left")
    panel.inputs.learned.setChecked(False)
    press(panel, panel.segment.segment)
    return panel.logic.run


def test_the_route_from_dicom_to_a_corrected_export_by_way_of_a_saved_scene(widget, head, tmp_path):
    panel, logic = widget.panel, widget.logic
    widget.enter()
    spin(lambda: logic.jobs.worker.loaded)
    assert not logic.jobs.busy
    oblique = head[0].moved(affine_from(long_axes(np.eye(3)).T, np.zeros(3)))
    panel.inputs.file.edit.setText(str(write_series(oblique, tmp_path / "series")[3]))
    press(panel, panel.inputs.open)
    scan, green = panel.inputs.scan.currentNode(), slicer.mrmlScene.GetSingletonNode("Green", "vtkMRMLSliceNode")
    assert 0.95 < min(green.GetFieldOfView()[:2] / oblique.grid.extent[::2]) < 1.05
    press(panel, panel.segment.segment)
    run, table = logic.run, panel.segment.table
    assert panel.inputs.scan.nodes() == [scan]

    widget.parent.setFixedWidth(WIDTH)
    qt.application.processEvents()
    assert panel.widget.minimumSizeHint.width() <= WIDTH - 22
    assert panel.export.export.mapTo(panel.widget, qt.QPoint(0, panel.export.export.height)).y() < HEIGHT
    assert table.columnWidth(0) >= table.sizeHintForColumn(0)
    assert [table.item(row, 0).text() for row in (0, 5)] == ["CA", "Hippocampus"]
    assert table.item(0, 0).data(qt.Qt.DecorationRole).name() == "#d55e00"
    shown = [each for kind in (qt.QComboBox, qt.QAbstractButton) for each in panel.widget.findChildren(kind)]
    assert not [each for each in shown if each.visible and each.width < each.sizeHint.width()]

    panel.shortcuts["U"].activated.emit()
    region = plane("Green")[:3, 3]
    assert region == pytest.approx(np.array(run["uncertain_places"][0]) * [-1, -1, 1], abs=0.7)
    panel.correct.edit.click()
    editor = panel.correct.editor.widget
    assert (editor.segmentationNode(), editor.activeEffect()) == (run.segmentation, "Paint")
    assert plane("Green")[:3, 3] == pytest.approx(region)
    for name in ("Red", "Green", "Yellow"):
        in_voxels = np.linalg.inv(ijk_to_ras(scan)) @ plane(name)
        axis = np.abs(in_voxels[:3, 2]).argmax()
        assert np.delete(in_voxels[:3, 2], axis) == pytest.approx(0, abs=1e-4)
        assert in_voxels[axis, 3] == pytest.approx(round(in_voxels[axis, 3]), abs=1e-3)
    stroke(editor.logic(), "Label_3", around(np.median(np.argwhere(segments_as_array(run) == 2), axis=0)))
    panel.export.accept.click()
    assert "accepted" in panel.segment.verdict.text
    painted, shown = segments_as_array(run), table.item(2, 1).text()

    assert slicer.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    slicer.mrmlScene.Clear(0)
    assert (panel.segment.verdict.text, editor.activeEffect()) == ("", None)
    assert slicer.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    panel.export.folder.edit.setText(str(tmp_path / "out"))
    panel.export.export.click()
    assert logic.jobs.busy  # the panel does not wait for the files
    spin(lambda: not logic.jobs.busy)
    assert "names the patient" in panel.export.message.text
    assert np.array_equal(read_labels(tmp_path / "out/labels.nii.gz").array, painted)
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("were corrected", "has accepted", f">{round(float(shown), -1):.0f}</td>"))
    seg = pydicom.dcmread(tmp_path / "out/segmentation.dcm")
    neighbours = read_labels(tmp_path / "out/neighbours.nii.gz").array
    assert seg.pixel_array.sum() == np.sum(painted > 0) + np.sum(neighbours > 0)
    assert seg.SegmentSequence[0].SegmentAlgorithmType == "SEMIAUTOMATIC"
    assert seg.SegmentSequence[10].SegmentedPropertyTypeCodeSequence[0].CodeValue == "4958002"  # the amygdala

    panel.inspect.series.setChecked(True)
    run = logic.run
    hippocampi = [run.segmentation.GetSegmentCenterRAS(f"Label_{value}") for value in (1, 101)]
    places = [plane(name)[:3, 3] for name in SERIES_VIEWS]
    assert np.linalg.norm(np.mean(places, axis=0) - np.mean(hippocampi, axis=0)) < 8
    assert (np.diff(np.array(places)[:, 1]) < -3).all()
    panel.correct.edit.click()
    stroke(editor.logic(), "Label_1", around((9, 9, 9)))
    assert "accepted" not in panel.segment.verdict.text
    widget.exit()
    assert editor.activeEffect() is None


def test_what_the_panel_shows_belongs_to_the_scan_that_it_names(widget, crop, tmp_path):
    panel, logic = widget.panel, widget.logic
    first, other = (add_scan(crop, name, "") for name in ("first", "other"))
    third = add_scan(crop, "third", "")
    run = segmented(panel, other)
    panel.export.folder.edit.setText(str(tmp_path))
    press(panel, panel.export.export)
    panel.export.export.click()
    assert panel.export.agree.visible  # "Replace it"
    panel.correct.edit.click()
    panel.inputs.second.setCurrentNode(third)

    panel.inputs.scan.setCurrentNode(first)
    assert (logic.run, panel.segment.verdict.text, panel.segment.table.visible) == (None, "", False)
    assert (panel.export.export.enabled, panel.export.agree.visible) == (False, False)
    assert (panel.inputs.second.currentNode(), panel.correct.editor.widget.activeEffect()) == (None, None)
    assert not run.segmentation.GetDisplayVisibility()
    assert slicer.util.getNode("vtkMRMLSliceCompositeNodeRed").GetBackgroundVolumeID() == first.GetID()
    with pytest.raises(InputError, match="no result"):
        logic.export(tmp_path, overwrite=True)

    panel.inputs.scan.setCurrentNode(other)
    assert (logic.run["id"], run.segmentation.GetDisplayVisibility()) == (run["id"], True)
    assert slicer.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    assert slicer.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    assert panel.inputs.scan.currentNode().GetName() == logic.run.scan.GetName() == "other"

    delete_in_data_module(logic.run.folder())
    qt.application.processEvents()
    assert (Run.all(deleted=True), panel.segment.verdict.text) == ([], "")
    assert not slicer.util.getNodesByClass("vtkMRMLLabelMapVolumeNode")


def test_the_editor_keeps_the_live_labels_through_refine_undo_steering_and_renaming(widget, crop, tmp_path):
    panel, logic = widget.panel, widget.logic
    run = segmented(panel, add_scan(crop, "scan", ""))
    live, automatic = run.segmentation, segments_as_array(run)
    panel.correct.edit.click()
    editor = panel.correct.editor.widget
    stroke(editor.logic(), "Label_3", around(np.median(np.argwhere(automatic == 2), axis=0)))
    painted = segments_as_array(run)
    press(panel, panel.correct.refine)
    refined = segments_as_array(run)
    assert f"{np.sum(refined != painted)} voxels have changed" in panel.correct.message.text
    assert (refined != painted).any()
    for action, labels in ((editor.undo, painted), (editor.undo, automatic), (editor.redo, painted)):
        action()
        assert np.array_equal(segments_as_array(run), labels)
        assert np.array_equal(read_corrected(run).edited, labels != automatic)

    box = run.node("left.box")
    box.SetSize(*(np.array(box.GetSize()) + 4))
    press(panel, panel.steer.again)
    assert run.segmentation is live is editor.segmentationNode()
    assert np.array_equal(segments_as_array(run, slicer.util.getNode("*earlier corrections")), painted)
    assert (segments_as_array(run) == painted)[painted != automatic].all()
    editor.undo()
    assert np.array_equal(segments_as_array(run), painted)
    stroke(editor.logic(), "Label_1", around((4, 4, 4)))
    whole = panel.segment.table.item(5, 1).text()
    live.GetSegmentation().GetSegment("Label_1").SetName("Cornu ammonis left")
    assert [panel.segment.table.item(*cell).text() for cell in ((0, 0), (5, 1))] == ["Cornu ammonis", whole]
    logic.export(tmp_path)
    assert read_labels(tmp_path / "labels.nii.gz").array[4, 4, 4] == 1
    with (tmp_path / "volumes.csv").open() as stream:
        assert list(csv.reader(stream))[1][:2] == ["Cornu ammonis", "left"]
    assert json.loads((tmp_path / "run.json").read_text())["renamed"] == {"1": "CA"}
    with pytest.raises(InputError, match="Give CA its name back"):
        logic.atlases.add(tmp_path / "atlas", id="a")

    theirs = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentEditorNode")  # as the Segment Editor module's
    theirs.SetAndObserveSegmentationNode(live)
    later = segmented(panel, run.scan)
    assert theirs.GetSegmentationNode() is later.segmentation
    slicer.mrmlScene.RemoveNode(later.segmentation)
    qt.application.processEvents()
    assert (panel.segment.verdict.text, panel.segment.finish.visible) == ("", True)
    panel.segment.delete.click()
    panel.segment.agree.click()
    assert [each["id"] for each in Run.all()] == [logic.run["id"]] == [run["id"]]


def test_any_error_is_shown_where_the_button_is(widget):
    widget.panel.export.attempt(lambda: None.anything)
    assert "Something unexpected went wrong (AttributeError" in widget.panel.export.message.text
