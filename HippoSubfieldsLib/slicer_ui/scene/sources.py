"""The file that a volume node came from, whose header may know what the node does not."""

from typing import Any

import slicer

from ...core.images.grid import FLIP
from ...core.images.image import Image
from . import desktop
from .nodes import Frame, unique_name

SOURCE = "HippoSubfields.Source"


def add_scan(scan: Image, name: str, path: str) -> Any:
    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", unique_name(name))
    Frame(FLIP).fill(node, scan)
    node.CreateDefaultDisplayNodes()
    node.SetAttribute(SOURCE, path)
    return node


def source_of(node: Any) -> str:
    """Empty if there is none."""
    instances = node.GetAttribute("DICOM.instanceUIDs")
    if instances:
        return desktop.dicom_file(instances.split()[0])
    storage = node.GetStorageNode()
    return node.GetAttribute(SOURCE) or (storage and storage.GetFileName()) or ""
