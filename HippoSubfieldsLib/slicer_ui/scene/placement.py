"""Keeping what was made from a scan on that scan, whatever the user does to its transforms.

A scan remembers its last known geometry, voxels and transform. Whoever finds them changed brings its followers along,
so it does not matter whether the module was watching at the time.
"""

import json
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer
import vtk

from ...core.images.grid import affine_from
from .nodes import FOLLOWS, MODULE, ijk_to_ras, transform_between

PLACEMENT = f"{MODULE}.Placement"
TRANSFORM = f"{MODULE}.transform"


@dataclass(frozen=True, eq=False)
class Move:
    matrix: np.ndarray  # from the scan's former own coordinates to its present ones
    altered: bool  # whether its voxels are others now


def remember(scan: Any, *, like: Any = None) -> None:
    """As it now is; or where the volume `like` lies, which was once on its grid."""
    known = {"affine": ijk_to_ras(like or scan).tolist(), "voxels": _checksum(slicer.util.arrayFromVolume(scan))}
    scan.SetAttribute(PLACEMENT, json.dumps(known))
    scan.SetNodeReferenceID(TRANSFORM, (like or scan).GetTransformNodeID())


def is_remembered(scan: Any) -> bool:
    return bool(scan.GetAttribute(PLACEMENT))


def bring_followers(scan: Any) -> Move | None:
    """None if nothing has changed. A follower that the user has put under another transform stays there."""
    if not is_remembered(scan) or scan.GetImageData() is None:
        return None
    known = json.loads(scan.GetAttribute(PLACEMENT))
    former = scan.GetNodeReference(TRANSFORM)
    array = slicer.util.arrayFromVolume(scan)
    affine = ijk_to_ras(scan)
    parent = scan.GetParentTransformNode()
    same = _checksum(array) == known["voxels"]
    if same and former is parent and np.allclose(affine, known["affine"], atol=1e-4):
        return None
    if not same and (same := _checksum(array[::-1]) == known["voxels"]):  # Slicer reverses a left-handed volume
        affine = affine @ affine_from(np.diag([1, 1, -1]), [0, 0, len(array) - 1])
    matrix = affine @ np.linalg.inv(known["affine"]) if same else np.eye(4)
    remember(scan)
    for node in followers(scan):
        if node.GetParentTransformNode() is former:
            if not same and former is not parent:  # a non-linear transform was hardened
                node.ApplyTransform(transform_between(former, parent))
            elif not np.allclose(matrix, np.eye(4), atol=1e-4):
                node.ApplyTransformMatrix(slicer.util.vtkMatrixFromArray(matrix))
            node.SetAndObserveTransformNodeID(scan.GetTransformNodeID())
    return Move(matrix, altered=not same)


def followers(scan: Any) -> list[Any]:
    nodes = slicer.util.getNodesByClass("vtkMRMLTransformableNode")
    return [node for node in nodes if node.GetNodeReference(FOLLOWS) is scan and _has_content(node)]


def _has_content(node: Any) -> bool:
    return not node.IsA("vtkMRMLVolumeNode") or isinstance(node.GetImageData(), vtk.vtkImageData)


def _checksum(array: np.ndarray) -> int:
    return zlib.crc32(np.ascontiguousarray(array[:, ::4, ::4], dtype=np.float32).data)
