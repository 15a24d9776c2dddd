"""Where the views lie, and which way they face."""

from typing import Any

import numpy as np
import slicer

from ...core.events import Step
from ...core.images.directions import long_axes
from ...core.images.grid import affine_from, apply_affine, nearest_orthogonal
from . import nodes
from .run import Run

FIELD_OF_VIEW_MM = 90
ORIENTATIONS = {"Red": "Axial", "Green": "Coronal", "Yellow": "Sagittal"}
CROSS_SECTION_VIEW = "Green"
SERIES_LAYOUT = 7411  # any number that Slicer's own layouts leave free
SERIES_VIEWS = [f"HippoSubfields{number}" for number in range(1, 7)]
SERIES_FIELD_MM = (92, 40)


def centre_on(run: Run, step: Step, side: str, *, across: bool) -> None:
    """Zoom in on a hippocampus, in the scan's own planes. With `across`, one view cuts across its long axis."""
    middle, axes = _in_world(run, step, side)
    for view in _views():
        _zoom(view, FIELD_OF_VIEW_MM, FIELD_OF_VIEW_MM)
    turn_to_scan(run.scan)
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


def turn_to_scan(scan: Any) -> None:
    """Each view about its own centre. On any other plane, labels and brush strokes come out in steps."""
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
    """With the patient's left on the right, as in Slicer's coronal view."""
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
