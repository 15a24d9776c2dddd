"""The parts of the panel beyond one run, clicked through."""

import types
from pathlib import Path

import nibabel
import numpy as np
import pytest
import slicer

from HippoSubfieldsLib import Options, Step, segment
from HippoSubfieldsLib.core.images.grid import FLIP
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.resampling import canonical
from HippoSubfieldsLib.formats.scan_files import read_scan
from HippoSubfieldsLib.formats.volume_files import write_volume
from HippoSubfieldsLib.slicer_ui.scene.nodes import Frame
from HippoSubfieldsLib.slicer_ui.scene.run import Run
from HippoSubfieldsLib.slicer_ui.scene.scan_nodes import landmark_node, source_of
from Testing.examination_phantom import examination, write_examination
from Testing.phantoms import overlap
from Testing.slicer_ui.actions import around, choose, load, paint, press, segments_as_array


def quickly(panel):
    choose(panel.inputs.side, "Left")
    panel.inputs.learned.setChecked(False)
    return panel


@pytest.mark.parametrize("sform_code", [0, 1, 2, 4])
@pytest.mark.parametrize("qform_code", [0, 1, 2])
def test_of_qform_and_sform_the_command_line_chooses_as_slicer_does(tmp_path, qform_code, sform_code):
    image = nibabel.Nifti1Image(np.arange(120, dtype=np.int16).reshape(4, 5, 6), None)
    image.set_qform(np.diag([1, 2, 3, 1]) + 9 * np.eye(4, k=3), qform_code)
    image.set_sform(np.diag([-1, 2, 3, 1]) - 7 * np.eye(4, k=3), sform_code)
    nibabel.save(image, tmp_path / "a.nii")
    node = load(tmp_path / "a.nii")  # Slicer reverses the slices of a left-handed volume
    ours, theirs = (
        canonical(read_scan(tmp_path / "a.nii").image),
        canonical(Image(slicer.util.arrayFromVolume(node), Frame(FLIP).grid(node))),
    )
    assert ours.grid.matches(theirs.grid)
    assert np.array_equal(ours.array, theirs.array)


def test_a_file_that_slicer_loads_without_complaint_is_still_doubted(logic, crop, tmp_path):
    write_volume(crop, tmp_path / "cut.nii")
    (tmp_path / "cut.nii").write_bytes((tmp_path / "cut.nii").read_bytes()[:-500])
    run = logic.segment(load(tmp_path / "cut.nii"), options=Options(side="left", learned=False))
    logic.wait()
    assert run["record"]["quality"]["verdict"] == "fail"
    assert "cut short" in run["record"]["quality"]["reasons"][0]


def test_a_volume_from_the_dicom_module_leads_back_to_its_file(monkeypatch):
    volume = slicer.vtkMRMLScalarVolumeNode()
    volume.SetAttribute("DICOM.instanceUIDs", "1.2 1.3")
    monkeypatch.setattr(slicer, "dicomDatabase", types.SimpleNamespace(fileForInstance={"1.2": "a.dcm"}.get), False)
    assert source_of(volume) == Path("a.dcm")


def test_an_examination_is_opened_in_its_roles_and_exports_the_numbers_of_the_shell(widget, starter, head, tmp_path):
    dicom = write_examination(examination(starter, head), tmp_path / "dicom")
    panel = widget.panel
    panel.inputs.file.edit.setText(str(dicom))
    press(panel, panel.inputs.open)
    boxes = (panel.inputs.scan, panel.inputs.second, panel.inputs.for_signal[0])
    assert [min(box.currentNode().GetSpacing()) for box in boxes] == pytest.approx([0.6, 1.2, 1.2], abs=0.01)
    panel.inputs.age.setValue(40)
    choose(panel.inputs.side, "Left")
    press(panel, panel.segment.segment)
    panel.logic.export(tmp_path / "panel")
    segment(dicom, tmp_path / "shell", age=40, options=Options(side="left"))
    ours, theirs = ((tmp_path / name / "measures.csv").read_text() for name in ("panel", "shell"))
    assert ("t1_volume_mm3" in ours, "flair_signal" in ours, ours) == (True, True, theirs)


def test_landmarks_are_found_dragged_and_started_from_and_tissues_classified(widget, head, head_file):
    panel, scan = quickly(widget.panel), load(head_file)
    panel.inputs.scan.setCurrentNode(scan)
    press(panel, panel.steer.landmarks)
    points = landmark_node(scan)
    assert (points.GetNumberOfControlPoints(), points.GetNthControlPointLabel(0)) == (9, "AC")
    found = np.array(points.GetNthControlPointPositionWorld(0))
    points.SetNthControlPointPositionWorld(0, *(found + 60))
    panel.steer.from_landmarks.click()
    assert "mm apart" in panel.steer.message.text
    points.SetNthControlPointPositionWorld(0, *(found + 1))
    choose(panel.inputs.contour, "Reliability")
    choose(panel.inputs.grey_matter, "Region merging")
    press(panel, panel.steer.from_landmarks)
    run = panel.logic.run
    assert run["landmarks"]["AC"] == pytest.approx((found + 1) * [-1, -1, 1])
    assert run.steps[1] == Step.TALAIRACH
    assert overlap(segments_as_array(run) == 1, head[1].array == 1) > 0.75

    choose(panel.tissues.method, "Region merging (subcortical)")
    press(panel, panel.tissues.classify)
    tissues = slicer.util.arrayFromVolume(slicer.util.getNode("scan tissues ehrm"))
    brightness = [head[0].array[tissues == tissue].mean() for tissue in (1, 2, 3)]
    assert brightness == sorted(brightness)


@pytest.mark.xdist_group("brains")
def test_a_mean_template_and_its_maps_are_shown(widget, brains_folder):
    section = widget.panel.atlas
    section.folder.edit.setText(str(brains_folder))
    press(widget.panel, section.show)
    assert slicer.util.arrayFromVolume(slicer.util.getNode("Probability of Hippocampus left")).max() == pytest.approx(1)
    assert slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLPlotChartNode").GetNumberOfPlotSeriesNodes() == 3


def test_a_follow_up_gives_each_scan_a_result_and_a_table_of_change(widget, crop, tmp_path):
    panel = quickly(widget.panel)
    for number in (1, 2):
        noisy = crop.array + np.random.default_rng(number).normal(0, 8, crop.array.shape)
        write_volume(Image(noisy, crop.grid), tmp_path / f"{number}.nii")
        panel.inputs.scan.setCurrentNode(load(tmp_path / f"{number}.nii", f"year {number}"))
        panel.follow_up.date.setText(f"202{2 * number}-01-01")
        panel.follow_up.add.click()
    press(panel, panel.follow_up.compare)
    assert [run.scan.GetName() for run in Run.all() if run.segmentation] == ["year 1", "year 2"]
    assert panel.follow_up.verdict.text.startswith("Pass")
    whole = panel.follow_up.table.rowCount - 1
    volume, change = (float(panel.follow_up.table.item(whole, column).text()) for column in (3, 4))
    assert abs(change) < 1.5
    paint(panel.logic.run, "Label_1", around((4, 4, 4)))
    corrected, change, _, rate = (panel.follow_up.table.item(whole, column).text() for column in (3, 4, 5, 6))
    assert float(corrected) - volume == pytest.approx(216, abs=1)
    assert float(rate.split()[0]) == pytest.approx(float(change) / 2, abs=0.1)
    panel.inputs.scan.setCurrentNode(load(tmp_path / "1.nii", "someone else"))
    assert (panel.follow_up.verdict.text, panel.follow_up.table.rowCount) == ("", 0)
