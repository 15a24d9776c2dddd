"""What the slice and 3D views show. It goes through the scene's view nodes, and so needs no layout manager."""

from typing import Any

import numpy as np
import slicer

from ...base.events import Step
from ...images.directions import long_axes
from ...images.grid import affine_from, nearest_orthogonal
from . import nodes
from .run import Run
from .step_nodes import role

FIELD_OF_VIEW_MM = 90
CROSS_SECTION_VIEW = "Green"


def show_step(run: Run, step: Step, side: str, *, overlay: str = "atlas") -> None:
    """A step's labels over the scan, with its `overlay` ("atlas" or "reliability") to fade in."""
    _show_only(None)
    set_layers(run.scan, run.node(role(step, side, overlay)), run.node(role(step, side, "labels")))
    if step.position >= Step.VOI.position and (box := run.node(f"{side}.box")) is not None:
        box.SetDisplayVisibility(True)


def show_result(run: Run) -> None:
    """The editable labels over the scan, with the uncertainty to fade in."""
    _show_only(run.segmentation)
    set_layers(run.scan, run.node("uncertainty"), None)


def show_volumes(background: Any, foreground: Any, labels: Any) -> None:
    """Without any run's labels."""
    _show_only(None)
    set_layers(background, foreground, labels)


def set_layers(background: Any, foreground: Any, labels: Any) -> None:
    for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
        layers.SetBackgroundVolumeID(background.GetID())
        layers.SetForegroundVolumeID(foreground and foreground.GetID())
        layers.SetLabelVolumeID(labels and labels.GetID())
        layers.SetLabelOpacity(0.45)


def set_fade(opacity: float) -> None:
    for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
        layers.SetForegroundOpacity(opacity)


def centre_on(run: Run, step: Step, side: str, *, across: bool) -> None:
    """Zoom in on a hippocampus. With `across`, one view cuts across its long axis; else that view is coronal."""
    view = run["steps"][step][side]
    centre = np.array(view["centre"])
    middle, *tips = nodes.to_world(run.scan, run.frame.in_scan([centre, *(centre + np.array(view["axes"]).T)]))
    left, back, up = long_axes(nearest_orthogonal((np.array(tips) - middle).T)).T
    for slice_node in slicer.util.getNodesByClass("vtkMRMLSliceNode"):
        if slice_node.GetLayoutName() == CROSS_SECTION_VIEW:
            if across:  # the patient's left on the right, as in Slicer's coronal view
                matrix = affine_from(np.stack([left, up, np.cross(left, up)], axis=1), middle)
                slice_node.GetSliceToRAS().DeepCopy(slicer.util.vtkMatrixFromArray(matrix))
            else:
                slice_node.SetOrientation("Coronal")
        width, height, depth = slice_node.GetFieldOfView()
        zoom = FIELD_OF_VIEW_MM / min(width, height)
        slice_node.SetFieldOfView(zoom * width, zoom * height, depth)
        slice_node.UpdateMatrices()
    jump_to(middle)
    for camera in slicer.util.getNodesByClass("vtkMRMLCameraNode"):
        camera.SetFocalPoint(middle.tolist())
        camera.SetPosition((middle + 190 * up - 110 * back).tolist())
        camera.SetViewUp(up.tolist())
        camera.ResetClippingRange()


def jump_to(world: np.ndarray) -> None:
    for slice_node in slicer.util.getNodesByClass("vtkMRMLSliceNode"):
        slice_node.SetXYZOrigin(0, 0, 0)
        slice_node.JumpSliceByCentering(*world)


def start_placing(points: Any) -> None:
    """The user's next click in a view puts a point into `points`."""
    selection = slicer.mrmlScene.GetNodeByID("vtkMRMLSelectionNodeSingleton")
    selection.SetReferenceActivePlaceNodeClassName(points.GetClassName())
    selection.SetActivePlaceNodeID(points.GetID())
    interaction = slicer.mrmlScene.GetNodeByID("vtkMRMLInteractionNodeSingleton")
    interaction.SetPlaceModePersistence(0)
    interaction.SetCurrentInteractionMode(interaction.Place)


def _show_only(segmentation: Any) -> None:
    """Hide every run's boxes and labels, so that two scans' results are never seen on one scan."""
    for run in Run.all():
        for node in filter(None, (run.segmentation, run.node("left.box"), run.node("right.box"))):
            node.SetDisplayVisibility(node is segmentation)
