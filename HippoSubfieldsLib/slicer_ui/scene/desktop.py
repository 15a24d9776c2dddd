"""Every call that needs Slicer's desktop application, and so cannot run in the tests. docs/slicer.md lists them."""

import shutil
import sys
from typing import Any

import slicer


def python_executable() -> str:
    """Slicer puts its own interpreter on the path; without Slicer, the running one serves."""
    return shutil.which("PythonSlicer") or sys.executable


def pip_install(requirements: list[str]) -> None:
    slicer.util.pip_install(requirements)


def collapsible(title: str, *, collapsed: bool) -> Any:
    import ctk

    box = ctk.ctkCollapsibleButton()
    box.text = title
    box.collapsed = collapsed
    return box


def volume_selector(*, optional: bool) -> Any:
    """Offers `currentNode()` and `setCurrentNode(node)`."""
    selector = slicer.qMRMLNodeComboBox()
    selector.nodeTypes = ["vtkMRMLScalarVolumeNode"]
    selector.showChildNodeTypes = False  # label maps are one
    selector.noneEnabled = optional
    selector.addEnabled = False
    selector.removeEnabled = False
    selector.setMRMLScene(slicer.mrmlScene)
    if optional:
        selector.setCurrentNode(None)
    return selector


def open_segment_editor(segmentation: Any, volume: Any) -> None:
    slicer.util.selectModule("SegmentEditor")
    editor = slicer.util.getModuleWidget("SegmentEditor").editor
    editor.setSegmentationNode(segmentation)
    editor.setSourceVolumeNode(volume)


def dicom_file(instance_uid: str) -> str:
    """Where the DICOM module keeps an image; empty if it does not."""
    database = getattr(slicer, "dicomDatabase", None)
    return database.fileForInstance(instance_uid) if database else ""
