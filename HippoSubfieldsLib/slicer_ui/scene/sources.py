"""The file that a volume node came from, whose header may know what the node does not."""

import contextlib
from pathlib import Path
from typing import Any

import slicer

from ...base.errors import InputError
from ...formats.scan_files import ScanFile, read_scan
from ...images.grid import FLIP
from ...images.image import Image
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
    if instances := node.GetAttribute("DICOM.instanceUIDs"):
        return desktop.dicom_file(instances.split()[0])
    storage = node.GetStorageNode()
    return node.GetAttribute(SOURCE) or (storage and storage.GetFileName()) or ""


def as_scan_file(node: Any) -> ScanFile:
    """On the node's own grid. What its file adds counts only while the node still lies where the file does."""
    own = ScanFile(Image(slicer.util.arrayFromVolume(node), Frame(FLIP).grid(node)))
    with contextlib.suppress(InputError, OSError):
        if (path := source_of(node)) and (file := read_scan(Path(path))).image.grid.matches(
            own.image.grid, tolerance=0.05
        ):
            return file
    return own
