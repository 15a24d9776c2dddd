"""The labels stay on the anatomy, whatever is done to the scan's transforms."""

import json
import shutil

import numpy as np
import pytest
import qt
import slicer
import vtk
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib import InputError, Options, open_atlas
from HippoSubfieldsLib.core.images.grid import FLIP, affine_from, apply_affine
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.slicer_ui.logic.logic import Logic
from HippoSubfieldsLib.slicer_ui.scene.nodes import Frame
from HippoSubfieldsLib.slicer_ui.scene.result_nodes import read_corrected
from HippoSubfieldsLib.slicer_ui.scene.run import Run
from HippoSubfieldsLib.slicer_ui.scene.scan_nodes import add_scan
from HippoSubfieldsLib.slicer_ui.scene.step_nodes import read_steering
from Testing.phantoms import overlap
from Testing.slicer_ui.actions import around, paint, segments_as_array

pytestmark = pytest.mark.xdist_group("transforms")


def linear(degrees, shift):
    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    matrix = affine_from(Rotation.from_euler("xz", [degrees, -degrees], degrees=True).as_matrix(), shift)
    slicer.util.updateTransformMatrixFromArray(node, matrix)
    return node


def put_under(node, transform):
    node.SetAndObserveTransformNodeID(transform and transform.GetID())


@pytest.fixture(scope="module")
def saved(starter, crop, tmp_path_factory):
    """A scene with a run on a scan that lies under a transform, and its labels."""
    slicer.mrmlScene.Clear(0)
    logic, scan, path = Logic(), add_scan(crop, "scan", ""), tmp_path_factory.mktemp("scene") / "scene.mrb"
    put_under(scan, linear(8, [25, -30, 20]))
    run = logic.segment(scan, options=Options(side="left", learned=False))
    logic.wait()
    assert slicer.mrmlScene.WriteToMRB(str(path))
    logic.cleanup()
    return path, segments_as_array(run)


@pytest.fixture
def run(saved, logic):
    assert slicer.mrmlScene.ReadFromMRB(str(saved[0]), True)
    return logic.run


def harden_scan(run):
    run.scan.HardenTransform()


def harden_both(run):
    run.scan.HardenTransform()
    run.segmentation.HardenTransform()


def harden_labels_first(run):
    run.segmentation.HardenTransform()
    run.scan.HardenTransform()


def harden_and_delete_the_transform(run):
    transform = run.scan.GetParentTransformNode()
    run.scan.HardenTransform()
    slicer.mrmlScene.RemoveNode(transform)


def take_the_transform_off(run):
    put_under(run.scan, None)


def apply_another(run):
    put_under(run.scan, linear(-20, [40, 0, 0]))


def apply_another_and_harden_twice(run):
    for degrees in (15, -30):
        put_under(run.scan, linear(degrees, [0, 40, degrees]))
        run.scan.HardenTransform()


def move_the_origin(run):
    run.scan.SetOrigin(0, 0, 0)
    qt.application.processEvents()


def harden_the_labels_alone(run):
    run.segmentation.HardenTransform()


CHANGES = [
    *(harden_scan, harden_both, harden_labels_first, harden_and_delete_the_transform, take_the_transform_off),
    *(apply_another, apply_another_and_harden_twice, move_the_origin, harden_the_labels_alone),
]


@pytest.mark.parametrize("change", CHANGES)
def test_the_labels_stay_on_the_scan_in_the_views_and_when_read(run, saved, change):
    change(run)
    assert np.array_equal(segments_as_array(run), saved[1])
    corrected = read_corrected(run)
    assert np.array_equal(corrected.labels.array, saved[1])
    assert not corrected.edited.any()
    assert read_steering(run) == {}
    paint(run, "Label_3", window := around((4, 4, 4)))
    assert read_corrected(run).edited.sum() == read_corrected(run).edited[window].sum() == 125


def test_a_hardening_that_the_module_did_not_see_is_followed_too(run, saved, logic):
    logic.cleanup()
    harden_and_delete_the_transform(run)
    assert np.array_equal(read_corrected(run).labels.array, saved[1])


def test_after_hardening_the_export_the_atlas_and_refine_get_the_true_labels(run, saved, logic, tmp_path):
    harden_scan(run)
    logic.export(tmp_path / "out")
    exported, record = read_labels(tmp_path / "out/labels.nii.gz"), json.loads((tmp_path / "out/run.json").read_text())
    assert np.array_equal(exported.array, saved[1])
    assert exported.grid.matches(Frame(FLIP).grid(run.scan))
    assert not record["corrected"]
    reader = vtk.vtkSTLReader(file_name=str(tmp_path / "out/surfaces/2-DG-left.stl"))
    reader.Update()
    dentate = exported.grid.points_where(exported.array == 2)
    assert reader.GetOutput().GetCenter() == pytest.approx((dentate.min(axis=0) + dentate.max(axis=0)) / 2, abs=1.5)
    assert logic.run.node("left.box").IsPointInROIWorld(apply_affine(FLIP, dentate.mean(axis=0)))
    logic.atlases.add(tmp_path / "atlas", id="a")
    logic.wait()
    ours, starters = (each.bounds for each in open_atlas(tmp_path / "atlas").subjects[::-1][:2])
    assert ours == pytest.approx(starters, abs=4)
    logic.refine()
    logic.wait()
    assert overlap(segments_as_array(run) > 0, saved[1] > 0) > 0.95
    assert "Refined" in logic.jobs.status.text


def test_a_hardened_warp_takes_the_labels_along_and_asks_for_a_review(run, saved):
    brightness = slicer.util.arrayFromVolume(run.scan)[saved[1] == 2].mean()
    corners, warp = apply_affine(FLIP, Frame(FLIP).grid(run.scan).corners()), vtk.vtkThinPlateSplineTransform()
    for setter, points in ((warp.SetSourceLandmarks, corners), (warp.SetTargetLandmarks, corners + 12 + np.eye(8, 3))):
        setter(vtk.vtkPoints(data=vtk.util.numpy_support.numpy_to_vtk(points, deep=True)))
    warp.SetBasisToR()
    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLTransformNode")
    node.SetAndObserveTransformToParent(warp)
    put_under(run.scan, node)
    assert np.array_equal(read_corrected(run).labels.array, saved[1])
    run.scan.HardenTransform()
    labels = read_corrected(run).labels.array
    assert np.sum(labels == 2) == pytest.approx(np.sum(saved[1] == 2), rel=0.1)
    assert slicer.util.arrayFromVolume(run.scan)[labels == 2].mean() == pytest.approx(brightness, rel=0.02)
    assert "was changed" in run["record"]["quality"]["reasons"][0]


def test_labels_that_were_moved_off_the_anatomy_are_not_exported_in_silence(run, logic, tmp_path):
    moved = linear(0, [0, 0, 12])
    put_under(moved, run.scan.GetParentTransformNode())
    put_under(run.segmentation, moved)
    assert any("far from the automatic" in each for each in logic.export(tmp_path))
    assert json.loads((tmp_path / "run.json").read_text())["quality"]["verdict"] != "pass"
    put_under(run.segmentation, linear(0, [0, 0, 500]))
    with pytest.raises(InputError, match="No label lies on the scan"):
        logic.export(tmp_path, overwrite=True)


def test_a_scene_that_has_lost_its_hidden_files_is_still_exported(saved, logic, tmp_path):
    shutil.unpack_archive(saved[0], tmp_path / "scene", "zip")
    lost = [
        each for each in (tmp_path / "scene").rglob("*.nrrd") if each.name != "scan.nrrd" and ".seg" not in each.name
    ]
    for path in lost:
        path.unlink()
    slicer.mrmlScene.SetURL(str(next((tmp_path / "scene").rglob("*.mrml"))))
    slicer.mrmlScene.Connect()
    assert len(lost) > 20
    assert any("cannot tell which voxels" in each for each in logic.export(tmp_path / "out"))
    assert np.array_equal(read_labels(tmp_path / "out/labels.nii.gz").array, saved[1])
    with pytest.raises(InputError, match="Refining could undo"):
        logic.refine()


def test_a_left_handed_scan_that_slicer_reverses_on_reopening_keeps_its_labels(logic, crop, tmp_path):
    scan = add_scan(crop.cropped(np.s_[::-1, :, :]), "scan", "")
    before = logic.segment(scan, options=Options(side="left", learned=False))
    logic.wait()
    labels, quality = read_corrected(before).labels, before["record"]["quality"]
    assert slicer.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    assert slicer.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    (run,) = Run.all()
    after = read_corrected(run)
    assert np.array_equal(after.labels.array[after.labels.grid.window_of(labels.grid)], labels.array)
    assert (after.edited.any(), run["record"]["quality"]) == (False, quality)
