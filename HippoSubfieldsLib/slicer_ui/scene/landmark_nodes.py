"""A scan's Talairach landmarks, as points that the user can drag."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import slicer

from ...core.errors import InputError
from ...core.images.grid import apply_affine
from ...core.images.landmarks import Landmarks
from . import nodes
from .nodes import Frame
from .run import follow_scan

ROLE = "HippoSubfields.landmarks"


def landmark_node(scan: Any) -> Any:
    return scan.GetNodeReference(ROLE)


def store_landmarks(scan: Any, points: Mapping[str, Any]) -> None:
    """`points` are in the engine's frame."""
    follow_scan(scan)
    node = nodes.add_node(
        "vtkMRMLMarkupsFiducialNode", f"{scan.GetName()} landmarks", nodes.module_folder(), beside=scan
    )
    for name, point in points.items():
        node.AddControlPoint(Frame.of(scan).in_scan(point).tolist(), name)
    scan.SetNodeReferenceID(ROLE, node.GetID())


def read_landmarks(scan: Any) -> dict[str, list[float]]:
    """In the engine's frame, and checked."""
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
