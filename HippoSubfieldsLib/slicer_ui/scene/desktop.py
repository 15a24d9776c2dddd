"""What needs Slicer's desktop application: its widgets, its DICOM database, and its editors' undo histories."""

import shutil
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import qt
import slicer
import vtk

from .segments import LABELMAP

SMALL_SCREEN = 950  # pixels in height
OWN_EDITORS: list[Any] = []  # widgets. The panel lists its own here


def python_executable() -> str:
    """Slicer puts its own interpreter on the path; without Slicer, the running one serves."""
    return shutil.which("PythonSlicer") or sys.executable


def collapsible(title: str, *, collapsed: bool) -> Any:
    import ctk

    box = ctk.ctkCollapsibleButton()
    box.text = title
    box.collapsed = collapsed
    return box


def node_selector(kind: str, *, optional: bool) -> Any:
    """Offers `currentNode()`, `setCurrentNode(node)` and the signal `currentNodeIDChanged`."""
    selector = slicer.qMRMLNodeComboBox()
    selector.nodeTypes = [kind]
    selector.showChildNodeTypes = False  # a label map is a kind of scalar volume
    selector.noneEnabled = optional
    selector.addEnabled = False
    selector.removeEnabled = False
    selector.setMRMLScene(slicer.mrmlScene)
    if optional:
        selector.setCurrentNode(None)
    return selector


def segment_editor(effects: list[str]) -> Any:
    """Make a Segment Editor with just these effects, and with neither nodes nor a scene yet."""
    editor = slicer.qMRMLSegmentEditorWidget()
    editor.segmentationNodeSelectorVisible = False
    editor.sourceVolumeNodeSelectorVisible = False
    editor.switchToSegmentationsButtonVisible = False
    editor.autoShowSourceVolumeNode = False
    editor.maximumNumberOfUndoStates = 10
    editor.setEffectNameOrder(effects)
    editor.unorderedEffectsVisible = False
    if masking := editor.findChild(qt.QWidget, "MaskingGroupBox"):
        masking.collapsed = True
    return editor


def fold_data_probe(folded: bool) -> bool:
    """Fold or unfold Slicer's Data Probe on a small screen, where it takes a third of the panel. Tell if it changed."""
    window = slicer.util.mainWindow()
    probe = window and window.findChild(qt.QWidget, "DataProbeCollapsibleWidget")
    if not probe or probe.collapsed == folded or (folded and window.height > SMALL_SCREEN):
        return False
    probe.collapsed = folded
    return True


def stock_editor() -> Any:
    """The widget of Slicer's own Segment Editor module; None until that has been opened."""
    module = getattr(slicer.modules, "SegmentEditorWidget", None)
    return module and module.editor


def slice_interactors() -> list[Any]:
    """List the VTK objects that tell of the mouse in each slice view."""
    manager = slicer.app.layoutManager()
    return [manager.sliceWidget(name).sliceView().interactor() for name in manager.sliceViewNames()] if manager else []


def after_start(action: Callable[[], object]) -> None:
    """Do `action` once Slicer has its main window, and before it loads a scene that it was started with."""
    application = getattr(slicer, "app", None)
    if application is not None:
        application.connect("startupCompleted()", action)


def dicom_file(instance_uid: str) -> str:
    """Find the file in which the DICOM module keeps an image, or return nothing."""
    database = getattr(slicer, "dicomDatabase", None)
    return database.fileForInstance(instance_uid) if database else ""


def has_dicom_database() -> bool:
    database = getattr(slicer, "dicomDatabase", None)
    return bool(database and database.isOpen)


def add_to_dicom_database(files: Sequence[Path]) -> None:
    """Copy files into the DICOM module's database."""
    import ctk

    indexer = ctk.ctkDICOMIndexer()
    indexer.addListOfFiles(slicer.dicomDatabase, list(map(str, files)), True)
    indexer.waitForImportFinished()


def save_for_undo(segmentation: Any) -> None:
    """Save the labels for Undo before the program changes them.

    Otherwise Undo would take back the last stroke as well.
    """
    for editor in filter(None, (*OWN_EDITORS, stock_editor())):
        if editor.segmentationNode() is segmentation:
            editor.saveStateForUndo()


def forget(segmentation: Any) -> None:
    """A history keeps the coordinates that it was made in."""
    for editor in filter(None, (*OWN_EDITORS, stock_editor())):
        if editor.segmentationNode() is segmentation:
            editor.setUndoEnabled(True)  # the widget's only way to clear it


def lattice_of(segmentation: Any) -> list[float]:
    """Find where a segmentation's voxels lie in its own coordinates.

    Painting leaves that as it is; hardening does not.
    """
    segments = segmentation.GetSegmentation()
    image = segments.GetNumberOfSegments() and segments.GetNthSegment(0).GetRepresentation(LABELMAP)
    if not image:
        return []
    matrix = vtk.vtkMatrix4x4()
    image.GetImageToWorldMatrix(matrix)
    return slicer.util.arrayFromVTKMatrix(matrix).round(3).ravel().tolist()
