"""What the views show, where they lie, and the places of a result that are worth a look.

It all goes through the scene's view nodes, and so needs no layout manager.
"""

from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
import slicer

from ...core.events import Step
from ...core.images.grid import affine_from, apply_affine, long_axes, nearest_orthogonal
from ...results.records.run import RunRecord
from . import nodes
from .run import Run
from .step_nodes import role

# The opacity of the labels' fill, and whether they are shown at all.
STYLES = {"fill": (0.35, True), "outline": (0.0, True), "hidden": (0.0, False)}
LEAST_UNCERTAINTY = 55  # percent; less is found along every border
NARROWED = f"{nodes.MODULE}.Narrowed"  # of a display that some views were taken from
UNCERTAINTY_COLORS = ("#991ad9", "#ff5fd2")
FIELD_OF_VIEW_MM = 90
CONTRAST_MM = 20
ORIENTATIONS = {"Red": "Axial", "Green": "Coronal", "Yellow": "Sagittal"}
CROSS_SECTION_VIEW = "Green"
SERIES_LAYOUT = 7411  # any number that Slicer's own layouts leave free
SERIES_VIEWS = [f"HippoSubfields{number}" for number in range(1, 7)]
SERIES_FIELD_MM = (92, 40)
# By the name that the verdict's evidence has for a place.
WHY = {
    "lost": "part of it was not recognised",
    "cut": "the scan ends here",
    "pattern": "it looks unlike a hippocampus",
    "fluid": "the labels look like fluid",
    "doubt": "the border is unclear",
}
SLICE_PLACES = (0.12, 0.52, 0.93)  # along a structure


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
    """Show volumes without anything else of ours, so that one scan's result is never seen on another."""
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
    """Tell whether a volume is a run's scan, its second contrast, or was made from its scan."""
    scan = run.node("scan")
    return (
        volume is scan
        or volume is run.node("second")
        or (scan is not None and volume.GetNodeReference(nodes.FOLLOWS) is scan)
    )


def keep_to_own_views(run: Run) -> None:
    """Hide a run's labels in the views of other scans, so that they are never seen or painted there."""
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
    """Set the style of a step's labels and of the result alike."""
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


def centre_on(run: Run, step: Step, side: str, *, across: bool) -> None:
    """Zoom in on a hippocampus, in the scan's own planes. With `across`, one view cuts across its long axis."""
    middle, axes = _in_world(run, step, side)
    for view in _views():
        _zoom(view, FIELD_OF_VIEW_MM, FIELD_OF_VIEW_MM)
    turn_to_scan(run.scan)
    _set_contrast(run.scan, middle)
    for view in _views():
        if across and view.GetLayoutName() == CROSS_SECTION_VIEW:
            _cut_across(view, axes, middle)
    jump_to(middle, run.scan)
    _, back, up = axes.T
    for camera in slicer.util.getNodesByClass("vtkMRMLCameraNode"):
        camera.SetFocalPoint(middle.tolist())
        camera.SetPosition((middle + 190 * up - 110 * back).tolist())
        camera.SetViewUp(up.tolist())
        camera.ResetClippingRange()


def _set_contrast(scan: Any, world: np.ndarray) -> None:
    """Set a scan's window for the tissue around a point, unless somebody has set it.

    Slicer's own counts the air too, and so leaves grey and white matter nearly alike.
    """
    display, linear = scan.GetDisplayNode(), nodes.linear_to_world(scan)
    if display is None or linear is None or not display.GetAutoWindowLevel():
        return
    middle = apply_affine(np.linalg.inv(linear @ nodes.ijk_to_ras(scan)), world)
    reach = CONTRAST_MM / np.array(scan.GetSpacing())
    box = [slice(max(int(at - by), 0), max(int(at + by) + 1, 0)) for at, by in zip(middle, reach, strict=True)]
    near = slicer.util.arrayFromVolume(scan)[tuple(box[::-1])]
    near = near[np.isfinite(near) & (near != 0)]
    if near.size and np.ptp(limits := np.percentile(near, [2, 99.5])):
        display.AutoWindowLevelOff()
        display.SetWindowLevelMinMax(limits[0], limits[1] + 0.15 * np.ptp(limits))


def turn_to_scan(scan: Any) -> None:
    """Turn each view to the scan's planes, about its own centre.

    On any other plane, labels and strokes come out in steps.
    """
    for view in _views():
        centre = _centre(view)
        orientation = ORIENTATIONS.get(view.GetLayoutName())
        if orientation:
            view.SetOrientation(orientation)
        view.RotateToVolumePlane(scan)
        _place(view, centre, scan)


def fit(scan: Any) -> None:
    turn_to_scan(scan)
    for logic in slicer.modules.volumes.logic().GetMRMLApplicationLogic().GetSliceLogics() or ():
        logic.FitSliceToAll()
        logic.SnapSliceOffsetToIJK()


def jump_to(world: np.ndarray, scan: Any = None) -> None:
    """A view that lies in a plane of `scan` goes to the middle of the nearest slice."""
    for view in _views():
        _place(view, world, scan)


def register_series_layout() -> Any:
    """Slicer's layout node, which then knows the six views from head to tail; None if there is none."""
    layout = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    if layout is not None and not layout.IsLayoutDescription(SERIES_LAYOUT):
        views = [
            f'<item><view class="vtkMRMLSliceNode" singletontag="{name}">'
            '<property name="orientation" action="default">Coronal</property>'
            f'<property name="viewlabel" action="default">{number}</property>'
            '<property name="viewgroup" action="default">74</property></view></item>'
            for number, name in enumerate(SERIES_VIEWS, start=1)
        ]
        rows = (f'<item><layout type="horizontal">{views[n]}{views[n + 1]}</layout></item>' for n in (0, 2, 4))
        layout.AddLayoutDescription(SERIES_LAYOUT, f'<layout type="vertical">{"".join(rows)}</layout>')
    return layout


def shown_layout() -> int | None:
    layout = slicer.mrmlScene.GetFirstNodeByClass("vtkMRMLLayoutNode")
    return layout and layout.GetViewArrangement()


def plane_of(run: Run, name: str = CROSS_SECTION_VIEW) -> tuple[np.ndarray, np.ndarray]:
    """The middle of a slice view and its normal, in the engine's frame."""
    view = slicer.mrmlScene.GetSingletonNode(name, "vtkMRMLSliceNode")
    centre = _centre(view)
    ahead = centre + slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS())[:3, 2]
    point, tip = (run.in_engine(place) for place in (centre, ahead))
    return point, (tip - point) / np.linalg.norm(tip - point)


def set_layout(number: int) -> int:
    """Returns the one that was shown before."""
    layout = register_series_layout()
    before = layout.GetViewArrangement()
    layout.SetViewArrangement(number)
    return before


def place_series(run: Run, step: Step, *, across: bool) -> None:
    """Coronal slices from head to tail, each with both sides."""
    sides = [_in_world(run, step, side) for side in run.sides]
    middle = np.mean([centre for centre, _ in sides], axis=0)
    axes = sides[0][1]
    for name, offset in zip(SERIES_VIEWS, np.linspace(-17, 15, len(SERIES_VIEWS)), strict=True):
        view = slicer.mrmlScene.GetSingletonNode(name, "vtkMRMLSliceNode")
        if view is not None:
            centre = middle + offset * axes[:, 1] - 2 * axes[:, 2]
            _cut_across(view, axes, centre)
            if not across:
                view.SetOrientation("Coronal")
                view.RotateToVolumePlane(run.scan)
            _zoom(view, *(SERIES_FIELD_MM if len(sides) > 1 else (45, SERIES_FIELD_MM[1])))
            _place(view, centre, run.scan)


def _views() -> list[Any]:
    return [
        view for view in slicer.util.getNodesByClass("vtkMRMLSliceNode") if view.GetLayoutName() not in SERIES_VIEWS
    ]


def _in_world(run: Run, step: Step, side: str) -> tuple[np.ndarray, np.ndarray]:
    """A point in the hippocampus, and its directions left, back and up."""
    view = run["steps"][step][side]
    centre = np.array(view["centre"])
    middle, *tips = nodes.to_world(run.scan, run.frame.in_scan([centre, *(centre + np.array(view["axes"]).T)]))
    return middle, long_axes(nearest_orthogonal((np.array(tips) - middle).T))


def _cut_across(view: Any, axes: np.ndarray, centre: np.ndarray) -> None:
    """Turn a view across the long axis, with the patient's left on the right, as in Slicer's coronal view."""
    left, _, up = axes.T
    matrix = affine_from(np.stack([left, up, np.cross(left, up)], axis=1), centre)
    view.GetSliceToRAS().DeepCopy(slicer.util.vtkMatrixFromArray(matrix))
    view.UpdateMatrices()


def _zoom(view: Any, least_width: float, least_height: float) -> None:
    width, height, depth = view.GetFieldOfView()
    zoom = max(least_width / width, least_height / height)
    view.SetFieldOfView(zoom * width, zoom * height, depth)


def _centre(view: Any) -> np.ndarray:
    return apply_affine(slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS()), view.GetXYZOrigin())


def _place(view: Any, centre: np.ndarray, scan: Any) -> None:
    if scan is not None and (linear := nodes.linear_to_world(scan)) is not None:
        to_world = linear @ nodes.ijk_to_ras(scan)
        normal = slicer.util.arrayFromVTKMatrix(view.GetSliceToRAS())[:3, 2]
        cosines = np.abs(normal @ to_world[:3, :3]) / np.linalg.norm(to_world[:3, :3], axis=0)
        index = apply_affine(np.linalg.inv(to_world), centre)
        centre = apply_affine(to_world, np.where(cosines > 0.9999, np.rint(index), index))
    view.SetXYZOrigin(0, 0, 0)
    view.JumpSliceByCentering(*centre)


class Place(NamedTuple):
    point: np.ndarray  # in the engine's frame
    side: str
    words: str


def uncertain_place(run: Run, number: int) -> Place:
    """Describe one of the places that are worth a look.

    They count from 0, and the last is followed by the first.
    """
    places = run["uncertain_places"]
    number %= len(places)
    point = np.array(places[number])
    record = run.record
    centres = {side: np.array(view["centre"]) for side, view in list(run["steps"].values())[-1].items()}
    side = min(centres, key=lambda side: float(np.linalg.norm(centres[side] - point)))
    is_flagged = number < len(record.quality.places)
    kinds = [kind for kind, own in record.sides[side].places.items() if np.allclose(own, point, atol=0.2)]
    why = WHY[kinds[0]] if is_flagged and kinds else "the program is unsure of its labels"
    return Place(
        point, side, f"Place {number + 1} of {len(places)}, in the {side} {_part(record, side, point)}: {why}."
    )


def slices_to_correct(run: Run, points: np.ndarray) -> list[np.ndarray]:
    """Points in a few slices from front to back of the structure at `points`, enough for Refine to fill the rest."""
    along = points @ long_axes(np.array(run.record.axes))[:, 1]
    places = np.interp(SLICE_PLACES, (0, 1), np.percentile(along, [1, 99]))
    return [points[np.argsort(np.abs(along - place))[: len(points) // 30 + 1]].mean(axis=0) for place in places]


def _part(record: RunRecord, side: str, point: np.ndarray) -> str:
    planes = (record.planes or {}).get(side)
    if planes is None:
        return "hippocampus"
    if (point - planes.head.point) @ planes.head.normal < 0:
        return "head"
    return "body" if (point - planes.tail.point) @ planes.tail.normal < 0 else "tail"
