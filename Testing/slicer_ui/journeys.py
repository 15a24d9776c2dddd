"""The panel's main journeys. pytest runs them on the stand-ins, and journeys_in_slicer.py in the application.

Each is given the panel, with an empty scene, and its own copy of what journey_files.py writes. They import nothing
that Slicer's own Python lacks.
"""

import csv
import gzip

import numpy as np
import pydicom
import slicer
from DICOMLib import DICOMUtils

from HippoSubfieldsLib.slicer_ui.scene.run import Run
from Testing.slicer_ui.actions import around, choose, click, load, paint, press, segments_as_array, settle, spin


def segment(panel, scan):
    panel.inputs.scan.setCurrentNode(scan)
    choose(panel.inputs.side, "Left")
    press(panel, panel.segment.segment)
    assert panel.segment.verdict.text.startswith("Pass"), panel.segment.verdict.text
    return panel.logic.run


def correct(panel):
    """Paint Sub into the middle of DG, and return the labels."""
    run = panel.logic.run
    if panel.correct.editor.segmentation is None:
        panel.correct.edit.click()
    settle()
    panel.correct.editor.widget.saveStateForUndo()
    paint(run, "Label_3", around(np.median(np.argwhere(segments_as_array(run) == 2), axis=0)))
    settle()
    return segments_as_array(run)


def export(panel, folder):
    panel.export.folder.edit.setText(str(folder))
    press(panel, panel.export.export)


def stored_voxels(path, shape):
    """Read a NIfTI label map in the order of its file."""
    data = gzip.decompress(path.read_bytes())
    bits = int.from_bytes(data[72:74], "little")
    return np.frombuffer(data, f"<u{bits // 8}", offset=352).reshape(shape)


def is_in_sight(widget):
    settle()
    return widget.visibleRegion().boundingRect().height() == widget.height


def a_scan_is_inspected_corrected_and_exported_on_the_grid_of_its_file(panel, folder):
    run = segment(panel, load(folder / "scans/left-handed.nii"))
    assert all(map(is_in_sight, (panel.segment.verdict, panel.segment.table, panel.correct.edit, panel.export.export)))
    layers = slicer.mrmlScene.GetSingletonNode("Green", "vtkMRMLSliceCompositeNode")
    shown = set()
    while panel.inspect.previous.enabled:
        panel.inspect.previous.click()
        shown.add(layers.GetLabelVolumeID())
    assert len(shown - {None}) == len(run.steps)

    automatic = segments_as_array(run)
    panel.correct.uncertain.click()
    painted = correct(panel)
    assert f"Sub left went from {np.sum(automatic == 3)} to {np.sum(painted == 3)} mm³" in panel.correct.change.text
    press(panel, panel.correct.refine)
    assert is_in_sight(panel.correct.agree)
    refined = segments_as_array(run)
    assert (refined != painted).any()
    for action, labels in (("undo", painted), ("undo", automatic), ("redo", painted), ("redo", refined)):
        getattr(panel.correct.editor.widget, action)()
        settle()
        assert np.array_equal(segments_as_array(run), labels)

    panel.export.accept.click()
    export(panel, folder)  # it holds other files, so the result gets a folder of its own
    assert is_in_sight(panel.export.agree)
    result = folder / "hippocampus-scan"
    assert np.array_equal(stored_voxels(result / "labels.nii.gz", refined.shape), refined[::-1])
    assert "has accepted" in (result / "report.html").read_text(encoding="utf-8")


def a_click_on_the_flat_map_leads_to_that_place_and_the_map_follows_corrections(panel, folder):
    def flat_map():
        spin(lambda: panel.logic.measuring.latest and panel.measure.flat_maps.widget.visible)
        return panel.logic.measuring.latest.flat_maps.sides["left"]

    run = segment(panel, load(folder / "scans/rescan.nii"))
    panel.measure.box.collapsed = False
    spin(lambda: panel.measure.figure.findText("Thickness, unfolded") > 0)
    choose(panel.measure.figure, "Thickness, unfolded")
    before = flat_map()
    assert run.node("thickness").GetPolyData().GetNumberOfPoints() == 7262
    picture = panel.measure.flat_maps.pictures["left"]
    click(picture, 0.15 * picture.width, 0.5 * picture.height)  # on Sub, in the body
    planes = [slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS()) for view in slice_views()]
    crossing = np.linalg.solve([plane[:3, 2] for plane in planes], [plane[:3, 2] @ plane[:3, 3] for plane in planes])
    voxel = np.rint(run.frame.grid(run.scan).indices(run.in_engine(crossing))).astype(int)[::-1]
    assert segments_as_array(run)[tuple(voxel)] == 3

    paint(run, "Label_3", around(voxel, 3))
    settle()
    vertex = np.linalg.norm(before.flat - (0.15, 0.5), axis=1).argmin()
    assert flat_map().thickness_mm[vertex] > before.thickness_mm[vertex] + 0.5
    panel.export.unfold.checked = True
    export(panel, folder / "out")
    assert (folder / "out/unfolded/hemi-L_thickness.shape.gii").is_file()


def slice_views():
    return [slicer.mrmlScene.GetSingletonNode(name, "vtkMRMLSliceNode") for name in ("Red", "Green", "Yellow")]


def an_examination_from_the_dicom_module_goes_back_into_its_study(panel, folder):
    first, flair = (pydicom.dcmread(next((folder / "dicom").glob(f"{number}-*"))) for number in (2, 5))
    with DICOMUtils.TemporaryDICOMDatabase(str(folder / "database")) as database:
        DICOMUtils.importDicom(str(folder / "dicom"), database)
        loaded = DICOMUtils.loadSeriesByUID([str(own.SeriesInstanceUID) for own in (first, flair)])
        volumes = {node.GetName()[0]: node for node in map(slicer.mrmlScene.GetNodeByID, loaded)}
        assert segment(panel, volumes["5"]).scan is volumes["2"]
        assert "flair_signal" in {row["measure"] for row in panel.logic.measuring.rows()}
        labels = correct(panel)
        export(panel, folder / "out")
        press(panel, panel.export.to_database)
        stored = [database.filesForSeries(uid)[0] for uid in database.seriesForStudy(str(first.StudyInstanceUID))]
        assert sorted(pydicom.dcmread(path).Modality for path in stored) == ["DOC", "MR", "MR", "SEG", "SR"]
    assert "from series 5, FLAIR" in (folder / "out/report.html").read_text(encoding="utf-8")
    seg = pydicom.dcmread(folder / "out/segmentation.dcm")
    assert seg.ReferencedSeriesSequence[0].SeriesInstanceUID == first.SeriesInstanceUID
    assert (seg.PatientID, seg.FrameOfReferenceUID) == (first.PatientID, first.FrameOfReferenceUID)
    neighbours = stored_voxels(folder / "out/neighbours.nii.gz", labels.shape)
    assert seg.pixel_array.sum() == np.count_nonzero(labels) + np.count_nonzero(neighbours)
    for path in (folder / "out").glob("*.*"):  # Slicer names the scan after its series, and never its patient
        assert path.suffix == ".dcm" or first.PatientID.encode() not in path.read_bytes()


def corrections_survive_saving_and_the_next_patient_starts_afresh(panel, folder):
    segment(panel, load(folder / "scans/rescan.nii"))
    painted = correct(panel)
    assert slicer.mrmlScene.WriteToMRB(str(folder / "scene.mrb"))
    slicer.mrmlScene.Clear(0)
    settle()
    assert (panel.segment.verdict.text, panel.correct.editor.segmentation) == ("", None)
    assert slicer.mrmlScene.ReadFromMRB(str(folder / "scene.mrb"), True)
    settle()
    run = panel.logic.run
    export(panel, folder / "out")
    assert np.array_equal(stored_voxels(folder / "out/labels.nii.gz", painted.shape), painted)

    panel.correct.edit.click()
    other = load(folder / "scans/left-handed.nii", "next patient")
    settle()
    assert panel.inputs.scan.currentNode() is other
    assert (panel.segment.verdict.text, panel.export.folder.path, panel.correct.editor.segmentation) == ("", "", None)
    assert not run.segmentation.GetDisplayVisibility()


def closing_the_scene_ends_a_run_and_the_next_one_works(panel, folder):
    panel.inputs.scan.setCurrentNode(load(folder / "scans/rescan.nii"))
    choose(panel.inputs.side, "Left")
    panel.segment.segment.click()
    spin(lambda: panel.logic.run.steps)
    slicer.mrmlScene.Clear(0)
    settle()
    assert (panel.logic.jobs.busy, Run.all(), slicer.util.getNodesByClass("vtkMRMLVolumeNode")) == (False, [], [])
    segment(panel, load(folder / "scans/rescan.nii"))


def a_side_is_steered_and_keeps_its_corrections(panel, folder):
    run = segment(panel, load(folder / "scans/rescan.nii"))
    automatic = segments_as_array(run)
    painted = correct(panel)
    panel.steer.adjust.click()
    box = run.node("left.box")
    assert box.GetDisplayVisibility()
    box.SetSize(*(np.array(box.GetSize()) + 4))
    press(panel, panel.steer.again)
    assert run["record"]["steered"] == ["left"]
    assert (segments_as_array(run) == painted)[painted != automatic].all()


def a_batch_is_reviewed(panel, folder):
    panel.cohort.folder.edit.setText(str(folder / "batch"))
    press(panel, panel.cohort.open)
    assert all(map(is_in_sight, (panel.worklist.accept, panel.segment.table, panel.correct.edit)))
    first = panel.logic.run.scan.GetName()
    painted = correct(panel)
    panel.worklist.case.setCurrentIndex(1)  # it asks about the corrections, from above the editor
    assert all(map(is_in_sight, (panel.worklist.message, panel.worklist.decline)))
    panel.worklist.decline.click()
    for button in (panel.worklist.accept, panel.worklist.reject):
        press(panel, button)
    with (folder / "batch/cohort.csv").open(encoding="utf-8") as stream:
        rows = {row["id"]: row for row in csv.DictReader(stream)}
    assert float(rows[first]["Sub_left_mm3"]) == np.sum(painted == 3)
    assert [row["checked"] for row in (rows.pop(first), *rows.values())] == ["corrected", "rejected"]


def two_visits_of_one_brain_show_no_change(panel, folder):
    panel.more.collapsed = panel.follow_up.box.collapsed = False
    for name in ("left-handed", "rescan"):
        panel.inputs.scan.setCurrentNode(load(folder / f"scans/{name}.nii", name))
        panel.follow_up.add.click()
    choose(panel.inputs.side, "Left")
    press(panel, panel.follow_up.compare)
    assert panel.follow_up.table.rowCount
    assert is_in_sight(panel.follow_up.table)
    before, after = (np.count_nonzero(np.isin(segments_as_array(run), (1, 2, 3))) for run in Run.all())
    assert abs(after / before - 1) < 0.03
    panel.follow_up.folder.edit.setText(str(folder / "change"))
    press(panel, panel.follow_up.export)
    assert "which is within the error" in (folder / "change/report.html").read_text(encoding="utf-8")
    assert (folder / "change/report.pdf").is_file()


ALL = (
    a_scan_is_inspected_corrected_and_exported_on_the_grid_of_its_file,
    a_click_on_the_flat_map_leads_to_that_place_and_the_map_follows_corrections,
    an_examination_from_the_dicom_module_goes_back_into_its_study,
    corrections_survive_saving_and_the_next_patient_starts_afresh,
    closing_the_scene_ends_a_run_and_the_next_one_works,
    a_side_is_steered_and_keeps_its_corrections,
    a_batch_is_reviewed,
    two_visits_of_one_brain_show_no_change,
)
