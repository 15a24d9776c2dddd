"""Making Slicer's nodes (RAS) from the engine's volumes (LPS), and keeping them on their scan when it moves.

A scan remembers its last known geometry, voxels and transform. Whoever finds them changed brings its followers along,
so it does not matter whether the module was watching at the time.
"""

import json
import uuid
import zlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util import numpy_support

from ...core.images.grid import FLIP, Grid, affine_from, apply_affine
from ...core.images.image import Volume
from ...formats.terminology import rgb

MODULE = "HippoSubfields"
FOLLOWS = f"{MODULE}.follows"  # the role in which a node refers to the scan that it was made from
MARKED = f"{MODULE}.HasOwnName"
PLACEMENT = f"{MODULE}.Placement"
TRANSFORM = f"{MODULE}.transform"


def ijk_to_ras(node: Any) -> np.ndarray:
    matrix = vtk.vtkMatrix4x4()
    node.GetIJKToRASMatrix(matrix)
    return slicer.util.arrayFromVTKMatrix(matrix)


def linear_to_world(node: Any) -> np.ndarray | None:
    """The matrix of all transforms above a node; None if one of them is not linear."""
    matrix = vtk.vtkMatrix4x4()
    parent = node.GetParentTransformNode()
    if parent is not None:
        if not parent.IsTransformToWorldLinear():
            return None
        parent.GetMatrixTransformToWorld(matrix)
    return slicer.util.arrayFromVTKMatrix(matrix)


def transform_between(source: Any, target: Any) -> Any:
    """Find the transform from the coordinates under one transform node to those under another.

    None stands for the world.
    """
    transform = vtk.vtkGeneralTransform()
    slicer.vtkMRMLTransformNode.GetTransformBetweenNodes(source, target, transform)
    return transform


def to_world(node: Any, points: np.ndarray) -> np.ndarray:
    """Points (n, 3) in a node's own RAS coordinates, as the views show them."""
    transform = transform_between(node.GetParentTransformNode(), None)
    return np.array([transform.TransformPoint(point.tolist()) for point in points])


def to_local(node: Any, point: np.ndarray) -> np.ndarray:
    return np.array(transform_between(None, node.GetParentTransformNode()).TransformPoint(point.tolist()))


class Frame:
    """The coordinates in which the engine works: LPS, after the linear transforms above the scan when the run began.

    Results are stored in the scan's own coordinates, under its transform, so that they move with it.
    """

    def __init__(self, to_engine: np.ndarray) -> None:
        self.to_engine = to_engine
        self.to_scan = np.linalg.inv(to_engine)

    @staticmethod
    def of(scan: Any) -> "Frame":
        linear = linear_to_world(scan)
        return Frame(FLIP if linear is None else FLIP @ linear)

    def grid(self, node: Any) -> Grid:
        return Grid(tuple(node.GetImageData().GetDimensions()), self.to_engine @ ijk_to_ras(node))

    def fill(self, node: Any, volume: Volume) -> None:
        node.SetIJKToRASMatrix(slicer.util.vtkMatrixFromArray(self.to_scan @ volume.grid.affine))
        slicer.util.updateVolumeFromArray(node, volume.array)

    def in_scan(self, points: Any) -> np.ndarray:
        return apply_affine(self.to_scan, points)


def oriented_image(array: np.ndarray, affine: np.ndarray, first: tuple[int, ...]) -> Any:
    """A copy of `array`, whose first voxel has the index `first` (i, j, k) on the lattice of `affine`."""
    image = slicer.vtkOrientedImageData()
    image.SetImageToWorldMatrix(slicer.util.vtkMatrixFromArray(affine))
    image.SetExtent([n for low, count in zip(first, array.shape[::-1], strict=True) for n in (low, low + count - 1)])
    image.GetPointData().SetScalars(numpy_support.numpy_to_vtk(array.ravel(), deep=True))
    return image


def subject_hierarchy() -> Any:
    return slicer.mrmlScene.GetSubjectHierarchyNode()


def folder(parent: int, name: str) -> int:
    """The subject-hierarchy folder of that name in `parent`, made if it is not there."""
    hierarchy = subject_hierarchy()
    item = hierarchy.GetItemChildWithName(parent, name)
    if not item:
        item = hierarchy.CreateFolderItem(parent, name)
        hierarchy.SetItemExpanded(item, parent == hierarchy.GetSceneItemID())
    return item


def module_folder() -> int:
    return folder(subject_hierarchy().GetSceneItemID(), MODULE)


def unique_name(name: str) -> str:
    """Slicer names a node's file after it, and cannot reopen a scene in which such a file name has an ampersand."""
    return slicer.mrmlScene.GenerateUniqueName(name.replace("&", "+"))


def add_node(kind: str, name: str, parent: int | None, *, beside: Any = None) -> Any:
    """A new node in the folder `parent`, or else hidden, which moves with the scan `beside`."""
    node = getattr(slicer, kind)()
    node.SetName(unique_name(name))
    if parent is None:
        hide(node)
    node = slicer.mrmlScene.AddNode(node)
    if beside is not None and node.IsA("vtkMRMLTransformableNode"):
        node.SetAndObserveTransformNodeID(beside.GetTransformNodeID())
        node.SetNodeReferenceID(FOLLOWS, beside.GetID())
    if node.IsA("vtkMRMLDisplayableNode"):
        node.CreateDefaultDisplayNodes()
    if parent is not None:
        file_under(parent, node)
    return node


def hide(node: Any) -> None:
    """Slicer saves a hidden node under its name without asking, so no other scene's may have the same name."""
    node.SetHideFromEditors(True)
    if node.IsA("vtkMRMLStorableNode") and not node.GetAttribute(MARKED):
        node.SetAttribute(MARKED, "true")
        node.SetName(f"{node.GetName()} {uuid.uuid4().hex[:8]}")


def fill_table(table: Any, columns: Mapping[str, Iterable[Any]], *, kind: type = vtk.vtkStringArray) -> None:
    with slicer.util.NodeModify(table):
        table.RemoveAllColumns()
        for title, cells in columns.items():
            column = kind()
            column.SetName(title)
            for cell in cells:
                column.InsertNextValue(cell)
            table.AddColumn(column)
        table.SetLocked(True)


def fill_colors(table: Any, structures: Collection[Sequence[str]]) -> None:
    """Fill a colour table with the names and colours of the labels from 1."""
    table.SetTypeToUser()
    table.SetNumberOfColors(len(structures) + 1)
    table.SetColor(0, "Background", 0, 0, 0, 0)
    for position, (name, color) in enumerate(structures, start=1):
        table.SetColor(position, name, *rgb(color), 1)


def color_ramp(name: str, colors: Sequence[str]) -> Any:
    """The scene's colour table of that name, which runs evenly through `colors`."""
    table = slicer.mrmlScene.GetFirstNodeByName(name)
    if table is None:
        table = add_node("vtkMRMLColorTableNode", name, None)
        table.SetName(name)  # it is the same in every scene
        places = np.linspace(0, 255, len(colors))
        table.SetTypeToUser()
        table.SetNumberOfColors(256)
        channels = np.transpose([rgb(color) for color in colors])
        for level in range(256):
            table.SetColor(level, str(level), *(np.interp(level, places, channel) for channel in channels), 1)
    return table


def file_under(parent: int, node: Any) -> None:
    hierarchy = subject_hierarchy()
    item = hierarchy.GetItemByDataNode(node)
    if item:
        hierarchy.SetItemParent(item, parent)
    else:
        hierarchy.CreateItem(parent, node)


def remove(node: Any) -> None:
    """A node, with the display and storage nodes that are only its own."""
    helpers = [node.GetStorageNode()] if node.IsA("vtkMRMLStorableNode") else []
    if node.IsA("vtkMRMLDisplayableNode"):
        helpers += [node.GetNthDisplayNode(number) for number in range(node.GetNumberOfDisplayNodes())]
    for own in (node, *helpers):
        if own is not None and own.GetScene() is not None:
            slicer.mrmlScene.RemoveNode(own)


def remove_folder(item: int) -> None:
    """Remove a folder with what was made for it.

    Anything else that the user has put there stays in the scene.
    """
    hierarchy = subject_hierarchy()
    children: list[int] = []
    hierarchy.GetItemChildren(item, children, True)
    for child in children:
        node = hierarchy.GetItemDataNode(child)
        if node is not None and node.GetScene() is not None:
            hierarchy.SetItemParent(child, hierarchy.GetSceneItemID())
            if node.GetNodeReference(FOLLOWS) is not None:
                remove(node)
    hierarchy.RemoveItem(item, False)


@dataclass(frozen=True, eq=False)
class Move:
    matrix: np.ndarray  # from the scan's former own coordinates to its present ones
    altered: bool  # whether its voxels are others now


def remember(scan: Any, *, like: Any = None) -> None:
    """Note where a scan now lies, or else where the volume `like` lies, which was once on its grid."""
    known = {"affine": ijk_to_ras(like or scan).tolist(), "voxels": _checksum(slicer.util.arrayFromVolume(scan))}
    scan.SetAttribute(PLACEMENT, json.dumps(known))
    scan.SetNodeReferenceID(TRANSFORM, (like or scan).GetTransformNodeID())


def is_remembered(scan: Any) -> bool:
    return bool(scan.GetAttribute(PLACEMENT))


def bring_followers(scan: Any) -> Move | None:
    """Move a scan's followers to it, or return None if it has not changed.

    One under another transform stays there.
    """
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
