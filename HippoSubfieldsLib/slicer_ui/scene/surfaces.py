"""The segments' surfaces, as arrays."""

from typing import Any

import numpy as np
import vtk
from vtk.util.numpy_support import vtk_to_numpy

from ...core.images.grid import FLIP, apply_affine
from .nodes import transform_between
from .run import Run
from .segments import current_legend


def triangles_of(run: Run) -> dict[int, np.ndarray]:
    """By label value: (n, 3 corners, 3) in the LPS coordinates of the scan itself."""
    node = run.segmentation
    found = {}
    node.CreateClosedSurfaceRepresentation()
    for identifier, label in current_legend(node, run.legend).items():
        surface = node.GetClosedSurfaceInternalRepresentation(identifier)
        if surface is not None and surface.GetNumberOfPolys():
            moved = on_scan(surface, run)
            corners = vtk_to_numpy(moved.GetPolys().GetConnectivityArray()).reshape(-1, 3)
            found[label.value] = apply_affine(FLIP, vtk_to_numpy(moved.GetPoints().GetData()))[corners]
    return found


def on_scan(surface: Any, run: Run) -> Any:
    """One of the segmentation's surfaces, as triangles in the scan's own coordinates."""
    moved = vtk.vtkTransformPolyDataFilter()
    triangles = vtk.vtkTriangleFilter()
    moved.SetTransform(transform_between(*(node.GetParentTransformNode() for node in (run.segmentation, run.scan))))
    moved.SetInputData(surface)
    triangles.SetInputConnection(moved.GetOutputPort())
    triangles.Update()
    return triangles.GetOutput()
