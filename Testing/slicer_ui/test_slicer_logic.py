import csv
import json
import os
import signal

import nibabel
import numpy as np
import pytest
import slicer
import vtk
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib import InputError, Options, Step, segment
from HippoSubfieldsLib.core.images.grid import affine_from
from HippoSubfieldsLib.formats.volume_files import write_volume
from HippoSubfieldsLib.segmentation.pipeline.outcome import result_of
from HippoSubfieldsLib.slicer_ui.scene.result_nodes import read_corrected, volume_rows
from HippoSubfieldsLib.slicer_ui.scene.run import Run
from Testing.phantoms import overlap
from Testing.slicer_ui.actions import around, is_running, load, paint, segments_as_array

QUICK = Options(side="left", learned=False)


def segmented(logic, volume, **settings):
    run = logic.segment(volume, **settings)
    logic.wait()
    return run


def middle(array, value):
    return np.median(np.argwhere(array == value), axis=0).astype(int)


def test_a_real_oblique_scan_gives_the_command_lines_labels_in_tidy_nodes(logic, data, tmp_path):
    path = data / "heads/chris_PD.nii.gz"
    run, expected = segmented(logic, load(path)), segment(path, tmp_path)
    assert np.array_equal(segments_as_array(run), expected.labels.array)
    assert set(Step) - set(run.steps) == {Step.TALAIRACH}

    from_file = slicer.modules.segmentations.logic().LoadSegmentationFromFile(str(tmp_path / "segmentation.seg.nrrd"))
    assert np.array_equal(segments_as_array(run, from_file), expected.labels.array)
    for node in (run.segmentation, from_file):
        dentate, entry = node.GetSegmentation().GetSegment("Label_102"), slicer.vtkSlicerTerminologyEntry()
        assert (dentate.GetName(), dentate.GetColor()) == (
            "DG right",
            pytest.approx(np.array([86, 180, 233]) / 255, abs=1e-4),
        )
        dentate.GetTag("TerminologyEntry", text := vtk.reference(""))
        assert slicer.modules.terminologies.logic().DeserializeTerminologyEntry(str(text), entry)
        assert (entry.GetTypeObject().GetCodeMeaning(), entry.GetTypeModifierObject().GetCodeMeaning()) == (
            "Dentate gyrus",
            "Right",
        )
    assert run.segmentation.GetClosedSurfaceInternalRepresentation("Label_102").GetNumberOfPolys() > 100

    hierarchy, top = slicer.mrmlScene.GetSubjectHierarchyNode(), []
    hierarchy.GetItemChildren(hierarchy.GetSceneItemID(), top)
    assert set(map(hierarchy.GetItemName, top)) - {"scan", from_file.GetName()} == {"HippoSubfields"}


def test_corrections_survive_refining_saving_steering_and_export(logic, head_file, finished, tmp_path):
    run = segmented(logic, load(head_file, 'a "<b>&;%20 scan'), options=Options(learned=False))
    automatic, before = segments_as_array(run), volume_rows(run)
    assert np.array_equal(automatic, result_of(finished).labels.array)
    inside, far = around(middle(automatic, 2)), around((10, 10, 10))
    paint(run, "Label_3", inside)
    paint(run, "Label_101", far)
    paint(run, "Label_104", around(middle(automatic, 104)), erase=True)
    painted = segments_as_array(run)
    edited = painted != automatic
    assert (painted[inside] == 3).all()
    assert float(volume_rows(run)[0][2]) - float(before[0][2]) == pytest.approx(125 * 1.2**3, abs=1)
    assert run.node("volumes").GetCellText(0, 2) == volume_rows(run)[0][2]

    assert slicer.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    slicer.mrmlScene.Clear(0)
    assert logic.run is None
    assert slicer.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    run = logic.run
    assert np.array_equal(segments_as_array(run), painted)
    assert np.array_equal(read_corrected(run).edited, edited)
    with pytest.raises(InputError, match="Nothing has changed"):
        logic.run_again()

    for _ in range(2):
        logic.refine()
        logic.wait()
    refined = segments_as_array(run)
    assert np.array_equal(refined[edited], painted[edited])
    assert 0 < np.sum(refined != painted) < 0.15 * np.sum(painted > 0)
    paint(run, "Label_101", around((20, 10, 10)))
    assert float(run.node("volumes").GetCellText(0, 2)) == pytest.approx((np.sum(refined == 101) + 125) * 1.2**3, abs=1)

    own = run.segmentation.GetSegmentation().AddEmptySegment("", "=cyst/../")
    paint(run, own, around((30, 10, 10)))
    logic.export(tmp_path / "out")
    exported = nibabel.load(tmp_path / "out/labels.nii.gz")
    assert exported.affine == pytest.approx(nibabel.load(head_file).affine, abs=1e-4)
    array = np.asarray(exported.dataobj).T
    assert np.array_equal(array * (array != 109), segments_as_array(run))
    with (tmp_path / "out/volumes.csv").open() as stream:
        assert [(row["name"], row["voxels"]) for row in csv.DictReader(stream)][-1] == ("'=cyst/../", "125")
    assert json.loads((tmp_path / "out/run.json").read_text())["corrected"]
    assert len(list((tmp_path / "out/surfaces").glob("*.stl"))) == 11

    box, stamp = run.node("left.box"), run.node("global-bspline.left.labels").GetMTime()
    box.SetSize(*(np.array(box.GetSize()) + 8))
    wanted = box.GetSize()
    logic.run_again()
    logic.wait()
    assert np.array(run.node("left.voi").GetImageData().GetDimensions()) == pytest.approx(wanted, abs=0.6)
    assert run.node("global-bspline.left.labels").GetMTime() == stamp
    assert (segments_as_array(run, slicer.util.getNode("*earlier corrections"))[inside] == 3).all()
    again = segments_as_array(run)
    assert np.array_equal(again[edited], painted[edited])
    logic.correcting.back_to_automatic()
    assert overlap(segments_as_array(run) == 2, automatic == 2) > 0.9
    assert not segments_as_array(run)[far].any()
    logic.correcting.restore_corrections()
    assert np.array_equal(segments_as_array(run), again)


def test_a_scan_that_only_its_transform_sets_upright_is_segmented_and_the_labels_follow_it(logic, head, tmp_path):
    upright = affine_from(Rotation.from_euler("x", 100, degrees=True).as_matrix(), [10, 20, 30])
    flip = np.diag([-1.0, -1, 1, 1])
    write_volume(head[0].moved(flip @ np.linalg.inv(upright) @ flip), tmp_path / "lying.nrrd")
    volume, transform = load(tmp_path / "lying.nrrd"), slicer.mrmlScene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    slicer.util.updateTransformMatrixFromArray(transform, upright)
    volume.SetAndObserveTransformNodeID(transform.GetID())
    run = segmented(logic, volume, options=QUICK)
    assert overlap(segments_as_array(run) == 1, head[1].array == 1) > 0.75
    assert run.segmentation.GetParentTransformNode() is transform
    centre = head[1].grid.points_where((head[1].array > 0) & (head[1].array < 100)).mean(axis=0) * [-1, -1, 1]
    assert run.node("left.box").IsPointInROIWorld(centre)
    assert np.linalg.norm(logic.next_uncertain_region() - centre) < 35


def until(logic, condition):
    while not condition():
        assert logic.jobs.busy, logic.jobs.status
        logic.jobs.worker.wait_a_moment()


def test_cancel_and_a_killed_worker_lose_nothing_and_the_run_goes_on(logic, head_file):
    run = logic.segment(load(head_file), options=QUICK)
    until(logic, lambda: run.steps)
    pid = logic.jobs.worker.pid
    logic.cancel()
    assert not is_running(pid)
    assert (logic.jobs.busy, run.steps[0]) == (False, Step.MOMENTS)

    logic.resume()
    until(logic, lambda: logic.jobs.worker.pid)
    os.kill(logic.jobs.worker.pid, signal.SIGKILL)
    with pytest.raises(InputError, match="stopped unexpectedly"):
        logic.wait()

    logic.resume()
    logic.wait()
    assert run["record"]["quality"]["verdict"] == "pass"


def test_closing_the_scene_stops_the_worker_and_removes_its_files(logic, head_file):
    logic.segment(load(head_file))
    until(logic, lambda: logic.jobs.worker.pid)
    pid, folder = logic.jobs.worker.pid, logic.jobs.worker._folder
    slicer.mrmlScene.Clear(0)
    assert (is_running(pid), folder.exists(), logic.jobs.busy, Run.all()) == (False, False, False, [])


def test_a_refused_scan_leaves_no_run_and_a_warm_worker(logic):
    blank = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLScalarVolumeNode")
    slicer.util.updateVolumeFromArray(blank, np.zeros((100, 100, 100), np.int16))
    with pytest.raises(InputError, match="Give the MRI itself"):
        segmented(logic, blank)
    assert Run.all() == []
    assert is_running(logic.jobs.worker.pid)
