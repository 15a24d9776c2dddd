"""What a user does in Slicer, done through its real logic classes."""

import os
import time

import numpy as np
import qt
import slicer
from vtk.util import numpy_support


def load(path, name="scan"):
    """As dropping it on Slicer does, which shows it in every view and tells no module."""
    volumes = slicer.modules.volumes.logic()
    volume = volumes.AddArchetypeVolume(str(path), name, 0)
    application = volumes.GetMRMLApplicationLogic()
    application.GetSelectionNode().SetActiveVolumeID(volume.GetID())
    application.PropagateVolumeSelection()
    return volume


def paint(run, segment, window, *, erase=False):
    """A brush stroke over `window` (k, j, i) of the scan, as the Segment Editor makes it."""
    editor, node = slicer.vtkSlicerSegmentEditorLogic(), slicer.mrmlScene.AddNewNodeByClass("vtkMRMLSegmentEditorNode")
    editor.SetMRMLScene(slicer.mrmlScene)
    editor.SetSegmentEditorNode(node)
    editor.SetSegmentationHistory(slicer.vtkSegmentationHistory())
    editor.SetSegmentationNode(run.segmentation)
    editor.SetSourceVolumeNode(run.scan)
    stroke(editor, segment, window, erase=erase)
    editor.SetSegmentEditorNode(None)
    slicer.mrmlScene.RemoveNode(node)


def stroke(editor, segment, window, *, erase=False):
    editor.SetCurrentSegmentID(segment)
    editor.UpdateReferenceGeometryImage()
    editor.ResetModifierLabelmapToDefault()
    brush = editor.GetModifierLabelmap()
    numpy_support.vtk_to_numpy(brush.GetPointData().GetScalars()).reshape(brush.GetDimensions()[::-1])[window] = 1
    brush.Modified()
    editor.SaveStateForUndo()
    mode = editor.ModificationModeRemove if erase else editor.ModificationModeAdd
    editor.ModifySegmentByLabelmap(editor.GetSegmentationNode(), segment, brush, mode, False, False)


def around(voxel, radius=2):
    return tuple(slice(int(n) - radius, int(n) + radius + 1) for n in voxel)


def segments_as_array(run, segmentation=None):
    """Read through Slicer's own utility, not the module's."""
    node, array = segmentation or run.segmentation, 0
    for label in run.legend:
        mask = slicer.util.arrayFromSegmentBinaryLabelmap(node, f"Label_{label.value}", run.scan)
        array = array + label.value * (mask > 0)
    return np.asarray(array)


def is_running(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return False
    return True


def spin(until):
    deadline = time.monotonic() + 900
    while not until():
        assert time.monotonic() < deadline
        slicer.app.processEvents()
        time.sleep(0.01)


def settle():
    """Let the timers run that lay the panel out and mend a stroke."""
    for _ in range(12):
        time.sleep(0.02)
        slicer.app.processEvents()


def press(panel, button):
    assert button.enabled
    button.click()
    spin(lambda: not panel.logic.jobs.busy)
    assert not panel.logic.jobs.status.error, panel.logic.jobs.status.error


def choose(box, caption):
    assert box.findText(caption) >= 0
    box.setCurrentIndex(box.findText(caption))


def delete_in_data_module(folder):
    hierarchy, items = slicer.mrmlScene.GetSubjectHierarchyNode(), []
    hierarchy.GetItemChildren(folder, items, True)
    for node in filter(None, [hierarchy.GetItemDataNode(item) for item in items]):
        slicer.mrmlScene.RemoveNode(node)
    hierarchy.RemoveItem(folder, False)


def click(widget, x, y):
    place, left = qt.QPointF(x, y), qt.Qt.LeftButton
    qt.QApplication.sendEvent(
        widget, qt.QMouseEvent(qt.QEvent.MouseButtonPress, place, place, left, left, qt.Qt.NoModifier)
    )
