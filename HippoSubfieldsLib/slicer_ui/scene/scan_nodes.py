"""What the scene keeps about a scan: its file, its study, its Talairach landmarks, and a lesion in it."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import slicer

from ...core.errors import InputError
from ...core.events import Finding
from ...core.images.grid import FLIP, apply_affine
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import Label
from ...core.images.landmarks import Landmarks
from ...core.options import optional_path
from ...formats.terminology import rgb
from . import desktop, nodes
from .nodes import Frame, unique_name
from .run import Run, follow_scan
from .segments import current_legend, read_segments

LANDMARKS_ROLE = "HippoSubfields.landmarks"
LESION_ROLE = "HippoSubfields.lesion"
LESION = Label(1, "Lesion", "", "#d55e00")
SOURCE = "HippoSubfields.Source"
NOTES = "HippoSubfields.Notes"


def landmark_node(scan: Any) -> Any:
    return scan.GetNodeReference(LANDMARKS_ROLE)


def store_landmarks(scan: Any, points: Mapping[str, Any]) -> None:
    """Show a scan's landmarks. `points` are in the engine's frame."""
    follow_scan(scan)
    node = nodes.add_node(
        "vtkMRMLMarkupsFiducialNode", f"{scan.GetName()} landmarks", nodes.module_folder(), beside=scan
    )
    for name, point in points.items():
        node.AddControlPoint(Frame.of(scan).in_scan(point).tolist(), name)
    scan.SetNodeReferenceID(LANDMARKS_ROLE, node.GetID())


def read_landmarks(scan: Any) -> dict[str, list[float]]:
    """Read a scan's landmarks in the engine's frame, and check them."""
    node = landmark_node(scan)
    if node is None:
        raise InputError("This scan has no landmarks yet. Press Talairach landmarks first.")
    follow_scan(scan)
    placed = (
        n
        for n in range(node.GetNumberOfControlPoints())
        if node.GetNthControlPointPositionStatus(n) == slicer.vtkMRMLMarkupsNode.PositionDefined
    )
    world = {node.GetNthControlPointLabel(n): np.array(node.GetNthControlPointPositionWorld(n)) for n in placed}
    points = {
        name: apply_affine(Frame.of(scan).to_engine, nodes.to_local(scan, point)) for name, point in world.items()
    }
    return {name: point.tolist() for name, point in Landmarks.of(points).points.items()}


def lesion_node(scan: Any) -> Any:
    """The scan's segmentation for it, made with one empty segment if there is none."""
    follow_scan(scan)
    node = scan.GetNodeReference(LESION_ROLE)
    if node is None:
        node = nodes.add_node("vtkMRMLSegmentationNode", f"{scan.GetName()} lesion", nodes.module_folder(), beside=scan)
        node.SetReferenceImageGeometryParameterFromVolumeNode(scan)
        node.GetSegmentation().AddEmptySegment(LESION.name, LESION.name, rgb(LESION.color))
        scan.SetNodeReferenceID(LESION_ROLE, node.GetID())
    return node


def painted_lesion(scan: Any) -> LabelMap | None:
    """Read the lesion that the user has painted, in the frame that a new run on the scan would have."""
    node = scan.GetNodeReference(LESION_ROLE)
    if node is None:
        return None
    painted = read_segments(node, scan, current_legend(node, [LESION])) > 0
    return LabelMap(painted.view(np.uint8), nodes.Frame.of(scan).grid(scan)) if painted.any() else None


def keep_lesion(run: Run) -> None:
    """A copy of it as it now is, so that painting on does not change what this run was made with."""
    lesion = painted_lesion(run.scan)
    if lesion is not None:
        run.frame.fill(run.ensure("lesion", "vtkMRMLLabelMapVolumeNode", "Excluded", hidden=True), lesion)


def kept_lesion(run: Run) -> LabelMap | None:
    if run.node("lesion") is None:
        return None
    kept = run.volume("lesion")
    if kept is None:
        raise InputError("The scene has lost the lesion that this result excludes. Segment the scan again.")
    return LabelMap(kept.array, kept.grid)


def add_scan(scan: Image, name: str, path: str) -> Any:
    node = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLScalarVolumeNode", unique_name(name))
    Frame(FLIP).fill(node, scan)
    node.CreateDefaultDisplayNodes()
    node.SetAttribute(SOURCE, path)
    return node


def source_of(node: Any) -> Path | None:
    """Find the file that a volume was loaded from."""
    instances = node.GetAttribute("DICOM.instanceUIDs")
    if instances:
        return optional_path(desktop.dicom_file(instances.split()[0]))
    storage = node.GetStorageNode()
    return optional_path(node.GetAttribute(SOURCE) or (storage and storage.GetFileName()))


def is_from_dicom(scan: Any) -> bool:
    source = source_of(scan)
    return source is not None and not re.search(r"(?i)\.(nii|nrrd|nhdr|mh[ad]|mg[hz]|hdr|img)(\.gz)?$", source.name)


def others_of_study(scan: Any) -> list[Any]:
    """List the other volumes that the DICOM module has loaded from the same study."""
    hierarchy = nodes.subject_hierarchy()

    def study_of(volume: Any) -> int | None:
        if volume.GetClassName() != "vtkMRMLScalarVolumeNode" or not volume.GetAttribute("DICOM.instanceUIDs"):
            return None
        parent = hierarchy.GetItemParent(hierarchy.GetItemByDataNode(volume))
        return parent if hierarchy.GetItemLevel(parent) == "Study" else None

    volumes = slicer.util.getNodesByClass("vtkMRMLScalarVolumeNode") if scan and study_of(scan) else ()
    return [volume for volume in volumes if volume is not scan and study_of(volume) == study_of(scan)]


def notes_of(scan: Any) -> list[Finding]:
    """Say what was left out of the examination that a scan was chosen from."""
    return [Finding(*note) for note in json.loads(scan.GetAttribute(NOTES) or "[]")]


def set_notes(scan: Any, notes: Sequence[Finding]) -> None:
    scan.SetAttribute(NOTES, json.dumps(list(notes)))
