"""What the slice and 3D views show. It goes through the scene's view nodes, and so needs no layout manager."""

from contextlib import ExitStack
from typing import Any

import slicer

from ...core.events import Step
from . import nodes
from .run import Run
from .step_nodes import role

# The opacity of the labels' fill, and whether they are shown at all.
STYLES = {"fill": (0.35, True), "outline": (0.0, True), "hidden": (0.0, False)}
LEAST_UNCERTAINTY = 55  # percent; less is found along every border
NARROWED = f"{nodes.MODULE}.Narrowed"  # of a display that some views were taken from
UNCERTAINTY_COLORS = ("#991ad9", "#ff5fd2")


def show_step(run: Run, step: Step, side: str, *, overlay: str = "atlas") -> None:
    """A step's labels over the scan, with its `overlay` ("atlas" or "reliability") to fade in."""
    show_volumes(run.scan, run.node(role(step, side, overlay)), run.node(role(step, side, "labels")))
    if step.position >= Step.VOI.position and (box := run.node(f"{side}.box")) is not None:
        box.SetDisplayVisibility(True)


def show_result(run: Run, *, neighbours: bool = True) -> None:
    """The editable labels over the scan, with the uncertainty to fade in."""
    uncertainty = run.node("uncertainty")
    if uncertainty is not None and (display := uncertainty.GetDisplayNode()) is not None:
        display.SetAndObserveColorNodeID(nodes.color_ramp("HippoSubfieldsDoubt", UNCERTAINTY_COLORS).GetID())
        display.AutoWindowLevelOff()
        display.SetWindowLevelMinMax(LEAST_UNCERTAINTY, 100)
        display.SetThreshold(LEAST_UNCERTAINTY, 255)
        display.ApplyThresholdOn()
    show_volumes(run.scan, uncertainty, None)
    run.segmentation.SetDisplayVisibility(True)
    if run.neighbours is not None:
        run.neighbours.SetDisplayVisibility(neighbours)
    hidden = [other.segmentation for other in Run.all() if other.segmentation not in (None, run.segmentation)]
    for editor in slicer.util.getNodesByClass("vtkMRMLSegmentEditorNode"):
        if editor.GetSegmentationNode() in hidden:  # else strokes would go on into labels that are out of sight
            editor.SetAndObserveSegmentationNode(run.segmentation)
            editor.SetAndObserveSourceVolumeNode(run.scan)


def show_volumes(background: Any, foreground: Any, labels: Any) -> None:
    """Without anything else of ours, so that one scan's result is never seen on another."""
    for node in slicer.util.getNodesByClass("vtkMRMLDisplayableNode"):
        scan = node.GetNodeReference(nodes.FOLLOWS)
        if scan is not None and scan is not background and not node.IsA("vtkMRMLVolumeNode"):
            node.SetDisplayVisibility(False)
    for run in Run.all():
        for node in filter(None, (run.segmentation, run.neighbours, run.node("left.box"), run.node("right.box"))):
            node.SetDisplayVisibility(False)
    set_layers(background, foreground, labels)


def set_layers(background: Any, foreground: Any, labels: Any) -> None:
    """Whoever watches the views hears of it only once they all agree."""
    with ExitStack() as changes:
        for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
            changes.enter_context(slicer.util.NodeModify(layers))
            layers.SetBackgroundVolumeID(background.GetID())
            layers.SetForegroundVolumeID(foreground and foreground.GetID())
            layers.SetLabelVolumeID(labels and labels.GetID())


def backgrounds() -> dict[str, Any]:
    """The volume that each slice view shows, by the view's name. An empty view is left out."""
    scene = slicer.mrmlScene
    composites = slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode")
    shown = {layers.GetLayoutName(): scene.GetNodeByID(layers.GetBackgroundVolumeID() or "") for layers in composites}
    return {name: volume for name, volume in shown.items() if volume is not None}


def is_own_volume(run: Run, volume: Any) -> bool:
    """Its scan, its second contrast, or what was made from its scan."""
    scan = run.node("scan")
    return (
        volume is scan
        or volume is run.node("second")
        or (scan is not None and volume.GetNodeReference(nodes.FOLLOWS) is scan)
    )


def keep_to_own_views(run: Run) -> None:
    """Its labels are never seen, or painted, on another scan."""
    foreign = [name for name, volume in backgrounds().items() if not is_own_volume(run, volume)]
    views = slicer.util.getNodesByClass("vtkMRMLAbstractViewNode")
    own = [view.GetID() for view in views if not (view.IsA("vtkMRMLSliceNode") and view.GetLayoutName() in foreign)]
    for node in filter(None, (run.segmentation, run.neighbours)):
        display = node.GetDisplayNode()
        if display is not None and (foreign or display.GetAttribute(NARROWED)):
            display.SetViewNodeIDs(own if foreign else [])
            display.SetAttribute(NARROWED, "true" if foreign else "")
    for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
        if layers.GetLayoutName() in foreign:
            for read, write in (
                (layers.GetForegroundVolumeID, layers.SetForegroundVolumeID),
                (layers.GetLabelVolumeID, layers.SetLabelVolumeID),
            ):
                volume = slicer.mrmlScene.GetNodeByID(read() or "")
                if volume is not None and volume.GetNodeReference(nodes.FOLLOWS) is run.node("scan"):
                    write(None)


def set_fade(opacity: float) -> None:
    for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
        layers.SetForegroundOpacity(opacity)


def set_style(run: Run, style: str) -> None:
    """Of a step's labels and of the result alike."""
    fill, shown = STYLES[style]
    for layers in slicer.util.getNodesByClass("vtkMRMLSliceCompositeNode"):
        layers.SetLabelOpacity(shown * (0.45 if fill else 1))
    for view in slicer.util.getNodesByClass("vtkMRMLSliceNode"):
        view.SetUseLabelOutline(not fill)
    for node, opacity in ((run.segmentation, fill), (run.neighbours, fill / 3)):
        if node is not None and (display := node.GetDisplayNode()) is not None:
            display.SetOpacity2DFill(opacity)
            display.SetVisibility2D(shown)


def is_in_sight(segmentation: Any) -> bool:
    display = segmentation.GetDisplayNode()
    return bool(display is not None and display.GetVisibility() and display.GetVisibility2D())


def start_placing(points: Any) -> None:
    """The user's next click in a view puts a point into `points`."""
    selection = slicer.mrmlScene.GetNodeByID("vtkMRMLSelectionNodeSingleton")
    selection.SetReferenceActivePlaceNodeClassName(points.GetClassName())
    selection.SetActivePlaceNodeID(points.GetID())
    interaction = slicer.mrmlScene.GetNodeByID("vtkMRMLInteractionNodeSingleton")
    interaction.SetPlaceModePersistence(0)
    interaction.SetCurrentInteractionMode(interaction.Place)
