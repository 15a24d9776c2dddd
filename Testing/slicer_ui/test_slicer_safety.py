"""An hour's real use, in which nothing may be wrong or lost in silence."""

import re
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
import qt
import slicer
from scipy import ndimage

from HippoSubfieldsLib.core.images.grid import affine_from
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.slicer_ui.scene import desktop, views
from HippoSubfieldsLib.slicer_ui.scene.conversion import review_of
from HippoSubfieldsLib.slicer_ui.scene.nodes import ijk_to_ras
from Testing.phantoms import overlap
from Testing.slicer_ui.actions import around, choose, load, paint, press, segments_as_array, stroke

pytestmark = pytest.mark.xdist_group("safety")


@pytest.fixture(scope="module")
def scene_file(starter, head_file, tmp_path_factory):
    from HippoSubfieldsLib.slicer_ui.logic.logic import Logic

    slicer.mrmlScene.Clear(0)
    logic = Logic()
    logic.segment(load(head_file))
    logic.wait()
    path = tmp_path_factory.mktemp("scene") / "scene.mrb"
    assert slicer.mrmlScene.WriteToMRB(str(path))
    logic.cleanup()
    return path


@pytest.fixture
def panel(scene_file, widget):
    assert slicer.mrmlScene.ReadFromMRB(str(scene_file), True)
    return widget.panel


def editing(panel):
    panel.correct.edit.click()
    return panel.correct.editor.widget


def inside(run, value, radius=1):
    return around(np.median(np.argwhere(segments_as_array(run) == value), axis=0), radius)


def layers(name):
    return slicer.mrmlScene.GetSingletonNode(name, "vtkMRMLSliceCompositeNode")


def shifting(millimetres):
    transform = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLLinearTransformNode")
    slicer.util.updateTransformMatrixFromArray(transform, affine_from(np.eye(3), millimetres))
    return transform


def test_the_next_patients_scan_gets_nothing_of_the_last_ones(panel, head_file):
    run, editor = panel.logic.run, editing(panel)
    panel.export.folder.edit.setText("the first patient's")
    other = load(head_file, "next")
    assert panel.inputs.scan.currentNode() is other
    assert (panel.logic.run, panel.segment.verdict.text, panel.export.folder.path) == (None, "", "")
    assert (editor.activeEffect(), run.segmentation.GetDisplayVisibility(), run.neighbours.GetDisplayVisibility()) == (
        None,
        0,
        0,
    )

    panel.inputs.scan.setCurrentNode(run.scan)
    assert panel.export.folder.path == "the first patient's"
    layers("Red").SetBackgroundVolumeID(other.GetID())
    display = run.segmentation.GetDisplayNode()
    assert [display.IsDisplayableInView(f"vtkMRMLSliceNode{name}") for name in ("Red", "Green")] == [False, True]
    layers("Red").SetBackgroundVolumeID(run.scan.GetID())
    assert display.IsDisplayableInView("vtkMRMLSliceNodeRed")


def test_the_brush_takes_its_side_from_where_it_is(panel):
    run, editor = panel.logic.run, editing(panel)
    before, window = segments_as_array(run), inside(run, 102)
    stroke(editor.logic(), "Label_1", window)
    qt.application.processEvents()
    assert (segments_as_array(run)[window] == 101).all()
    editor.undo()
    assert np.array_equal(segments_as_array(run), before)

    crosshair = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLCrosshairNode")
    editor.setCurrentSegmentID("Label_3")
    for value, segment in ((102, "Label_103"), (2, "Label_3")):
        crosshair.SetCursorPositionRAS(run.segmentation.GetSegmentCenterRAS(f"Label_{value}"))
        assert editor.currentSegmentID() != segment  # the pointer only passes
        desktop.slice_interactors()[0].InvokeEvent("LeftButtonPressEvent")
        assert editor.currentSegmentID() == segment
    panel.shortcuts["U"].activated.emit()
    panel.shortcuts["U"].activated.emit()
    side = re.fullmatch(r"Place 2 of \d+, in the (left|right) (head|body|tail): .+", panel.correct.message.text)[1]
    assert editor.currentSegmentID() == {"left": "Label_3", "right": "Label_103"}[side]


def test_accept_and_export_point_out_a_wrong_side_and_an_island(panel, tmp_path):
    run = panel.logic.run
    paint(run, "Label_1", inside(run, 102))  # as in Slicer's own editor
    paint(run, "Label_102", inside(run, 104))
    panel.export.accept.click()
    assert review_of(run).decision is None
    for text in (panel.export.message.text, " ".join(panel.logic.export(tmp_path))):
        assert "27 voxels of CA left lie on the other side" in text
        assert "27 voxels of DG right lie apart" in text
    assert "Review before use" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_accept_does_not_survive_swapped_voxels_or_a_move(panel):
    run = panel.logic.run
    first, second = (tuple(np.argwhere(segments_as_array(run) == value)[200]) for value in (1, 2))
    panel.logic.accept()
    assert review_of(run).decision == "accepted"
    paint(run, "Label_2", first)
    paint(run, "Label_1", second)
    assert review_of(run).decision is None
    panel.logic.accept()
    transform = shifting(2 * ijk_to_ras(run.scan)[:3, 0])
    run.segmentation.SetAndObserveTransformNodeID(transform.GetID())
    assert "accepted" not in panel.segment.verdict.text


def test_undo_after_hardening_misplaces_nothing(panel):
    run, editor = panel.logic.run, editing(panel)
    stroke(editor.logic(), "Label_3", inside(run, 2))
    painted = segments_as_array(run)
    run.scan.SetAndObserveTransformNodeID(shifting([9, 4, -7]).GetID())
    run.scan.HardenTransform()
    qt.application.processEvents()
    editor.undo()
    assert overlap(segments_as_array(run) > 0, painted > 0) > 0.99


def test_undo_after_a_refine_with_the_editor_shut_keeps_the_last_stroke(panel):
    run, editor = panel.logic.run, editing(panel)
    stroke(editor.logic(), "Label_3", inside(run, 2, radius=2))
    painted = segments_as_array(run)
    panel.correct.edit.click()
    press(panel, panel.correct.refine)
    assert (segments_as_array(run) != painted).any()
    panel.correct.decline.click()  # "Undo it"
    assert np.array_equal(segments_as_array(run), painted)
    press(panel, panel.correct.refine)
    editing(panel).undo()
    assert np.array_equal(segments_as_array(run), painted)


def test_the_brush_rests_while_its_labels_are_out_of_sight(panel):
    editor = editing(panel)
    editor.setActiveEffectByName("Erase")
    effects = []
    for key in "PNOOO":
        panel.shortcuts[key].activated.emit()
        effects.append(editor.activeEffect())
    assert effects == [None, "Erase", "Erase", None, "Erase"]
    panel.steer.adjust.click()
    assert editor.activeEffect() is None


def test_a_saved_scene_has_no_live_brush_no_unknown_layout_and_no_common_hidden_name(panel, scene_file, tmp_path):
    def hidden_names():
        nodes = slicer.util.getNodesByClass("vtkMRMLVolumeNode")
        return {node.GetName() for node in nodes if node.GetHideFromEditors()}

    editor, earlier = editing(panel), hidden_names()
    panel.inspect.series.setChecked(True)
    assert slicer.mrmlScene.WriteToMRB(str(tmp_path / "scene.mrb"))
    assert (views.shown_layout(), editor.activeEffect()) == (views.SERIES_LAYOUT, "Paint")
    with zipfile.ZipFile(tmp_path / "scene.mrb") as bundle:
        text = bundle.read(next(name for name in bundle.namelist() if name.endswith(".mrml"))).decode()
    assert f'currentViewArrangement="{views.SERIES_LAYOUT}"' not in text
    assert "Paint" not in text
    assert slicer.mrmlScene.ReadFromMRB(str(tmp_path / "scene.mrb"), True)
    assert editor.activeEffect() is None

    panel.segment.delete.click()
    panel.segment.agree.click()
    choose(panel.inputs.side, "Left")
    press(panel, panel.segment.segment)
    assert len(hidden_names()) > 5
    assert not hidden_names() & earlier


def test_the_labels_come_back_after_editing_a_lesion(panel):
    panel.steer.lesion.click()
    assert not panel.logic.run.segmentation.GetDisplayVisibility()
    panel.correct.edit.click()
    assert panel.logic.run.segmentation.GetDisplayVisibility()


def test_a_border_is_moved_along_a_whole_hippocampus_in_ten_actions(panel):
    run = panel.logic.run
    automatic = segments_as_array(run)
    outwards = int(np.sign(run.frame.grid(run.scan).affine[0, 0]))
    wanted = np.any([np.roll(automatic == 3, outwards * voxels, axis=2) for voxels in (1, 2)], axis=0) & (
        automatic == 1
    )

    def paint_the_slice():
        point, _ = views.plane_of(run)
        here = np.zeros_like(wanted)
        here[:, round(run.frame.grid(run.scan).indices(point)[1])] = True
        stroke(panel.correct.editor.widget.logic(), panel.correct.editor.segment, wanted & here)

    actions = [
        panel.correct.edit.click,
        lambda: panel.correct.editor.widget.setCurrentSegmentID("Label_3"),
        *3 * [panel.shortcuts["J"].activated.emit, paint_the_slice],
        lambda: press(panel, panel.correct.refine),
        panel.correct.agree.click,
    ]
    for action in actions:
        action()
    assert len(actions) <= 10
    moved = segments_as_array(run) != automatic
    for third in np.array_split(np.flatnonzero(wanted.any(axis=(0, 2))), 3):
        assert (moved & wanted)[:, third].sum() > 0.65 * wanted[:, third].sum()
    assert (moved & ~wanted).sum() < 0.3 * wanted.sum()


def test_a_confirmed_slice_and_the_outline_can_be_kept_from_refine(panel):
    run, editor = panel.logic.run, editing(panel)
    automatic = segments_as_array(run)
    panel.correct.inner_only.setChecked(True)
    editor.setCurrentSegmentID("Label_2")
    for _ in range(2):
        panel.correct.next_slice.click()
    panel.correct.confirm.click()
    row = round(run.frame.grid(run.scan).indices(views.plane_of(run)[0])[1])
    grown = ndimage.binary_dilation(automatic == 2, np.ones((3, 1, 3)), iterations=4)
    grown[:, np.arange(grown.shape[1]) != row + 2] = False
    stroke(editor.logic(), "Label_2", grown)
    painted = segments_as_array(run)
    press(panel, panel.correct.refine)
    refined = segments_as_array(run)
    assert (refined != painted).any()
    assert np.array_equal(refined[:, row], automatic[:, row])
    assert np.array_equal(refined > 0, automatic > 0)


def test_the_neighbours_give_way_to_the_subfields_and_their_corrections_are_exported(panel, tmp_path):
    run = panel.logic.run

    def amygdala():
        return slicer.util.arrayFromSegmentBinaryLabelmap(run.neighbours, "Label_1", run.scan) > 0

    def volume():
        rows = panel.logic.measuring.rows()
        return next(row["value"] for row in rows if list(row.values())[:3] == ["Amygdala", "left", "volume_mm3"])

    before, whole = volume(), amygdala()
    window = around(np.median(np.argwhere(whole), axis=0), 1)
    paint(run, "Label_1", window)
    assert (volume(), amygdala()[window].any()) == (pytest.approx(before - 27 * 1.2**3, abs=0.2), False)
    paint(run, "Label_1", window, erase=True)
    assert (volume(), amygdala()[window].all()) == (before, True)

    paint(SimpleNamespace(segmentation=run.neighbours, scan=run.scan), "Label_2", window)
    box = run.node("left.box")
    box.SetSize(*(np.array(box.GetSize()) + 4))
    press(panel, panel.steer.again)
    panel.logic.export(tmp_path)
    assert (read_labels(tmp_path / "neighbours.nii.gz").array[window] == 2).all()
    assert "were corrected" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_with_only_inner_borders_erasing_leaves_the_outline_and_undo_still_works(panel):
    run, editor = panel.logic.run, editing(panel)
    qt.application.processEvents()
    automatic = segments_as_array(run)
    stroke(editor.logic(), "Label_2", around((5, 5, 5)))
    qt.application.processEvents()
    before = segments_as_array(run)
    panel.correct.inner_only.setChecked(True)
    stroke(editor.logic(), "Label_1", around(np.argwhere(before == 1)[900], 4), erase=True)
    qt.application.processEvents()
    after = segments_as_array(run)
    assert np.array_equal(after > 0, before > 0)
    assert np.sum(after == 1) < np.sum(before == 1) - 20
    for earlier in (before, automatic):
        editor.undo()
        qt.application.processEvents()
        assert np.array_equal(segments_as_array(run), earlier)
