"""The nodes that show a run's steps, and those that steer it."""

from typing import Any

import numpy as np
import slicer
import vtk

from ...core.errors import InputError
from ...core.events import Step
from ...core.images.grid import Grid, affine_from, nearest_orthogonal
from ...core.images.image import LabelMap, Volume
from ..worker.jobs import StepDone
from . import nodes
from .run import Run

MOVED_MM = 0.05


def role(step: Step, side: str, what: str) -> str:
    return f"{step}.{side}.{what}"


def store_step(run: Run, done: StepDone) -> None:
    step = done.step
    run.follow_scan()
    if run.node("colors") is None:
        colors = run.ensure("colors", "vtkMRMLColorTableNode", "Subfield colours", hidden=True)
        nodes.fill_colors(colors, done.structures)
    for side, own in done.sides.items():
        for what, volume in own.volumes.items():
            if what == "voi":
                _store_volume(run, f"{side}.voi", f"VOI {side}", volume, Step.VOI.caption)
                _store_box(run, side, volume.grid)
            else:
                _store_volume(run, role(step, side, what), f"{step.caption} {side} {what}", volume, step.caption)
        if own.frames:  # one node holds them all, stacked along k
            stack = np.concatenate([frame.array for frame in own.frames])
            node = run.ensure(f"{side}.frames", "vtkMRMLLabelMapVolumeNode", f"Contour frames {side}", hidden=True)
            run.frame.fill(node, LabelMap(stack, Grid(stack.shape[::-1], own.frames[0].grid.affine)))
    views = {side: own.view | {"frames": len(own.frames)} for side, own in done.sides.items()}
    run.update(steps=run["steps"] | {step: views})


def step_labels(run: Run) -> dict[str, dict[str, LabelMap]]:
    """Read each step's labels, by its caption and the side. A step that the scene has lost is left out."""
    steps = {}
    for step in run.steps:
        sides = {side: own for side in run.sides if (own := run.volume(role(step, side, "labels")))}
        if step != Step.VOI and len(sides) == len(run.sides):
            steps[step.caption] = {side: LabelMap(own.array, own.grid) for side, own in sides.items()}
    return steps


def frame_node(run: Run, side: str, number: int) -> Any:
    """A label map that shows the contours at one moment of their evolution."""
    stack = run.volume(f"{side}.frames")
    count = run["steps"][Step.CONTOURS][side]["frames"]
    if stack is None or not count or len(stack.array) % count:
        raise InputError("This result has no contour evolution to play. Segment again with a contour method.")
    array = np.split(stack.array, count)[number]
    frame = LabelMap(array, Grid(array.shape[::-1], stack.grid.affine))
    return _store_volume(run, "playback", "Contour playback", frame, Step.CONTOURS.caption)


def point_node(run: Run, side: str) -> Any:
    """The list that takes the user's point in this side's hippocampus."""
    node = run.ensure(f"{side}.point", "vtkMRMLMarkupsFiducialNode", f"{side.capitalize()} hippocampus")
    node.SetMaximumNumberOfControlPoints(1)
    node.SetControlPointLabelFormat("%N")
    return node


def read_steering(run: Run) -> dict[str, dict[str, list]]:
    """Find, for each side where the user placed a point or changed the box, that place in the engine's frame."""
    steering = {}
    to_engine = run.frame.to_engine
    for side in run.sides:
        point = run.node(f"{side}.point")
        box = run.node(f"{side}.box")
        if point is not None and point.GetNumberOfDefinedControlPoints():
            steering[side] = {"centre": run.in_engine(point.GetNthControlPointPositionWorld(0)).tolist()}
        elif box is not None and np.abs(_box_matrix(box) - run[f"{side}.box"]).max() > MOVED_MM:
            matrix = to_engine @ _box_matrix(box)
            size = np.linalg.norm(matrix[:3, :3], axis=0)
            axes = nearest_orthogonal(matrix[:3, :3])
            steering[side] = {"centre": matrix[:3, 3].tolist(), "size": size.tolist(), "axes": axes.tolist()}
    return steering


def clear_points(run: Run) -> None:
    for side in run.sides:
        run.discard(f"{side}.point")


def _store_volume(run: Run, its_role: str, name: str, volume: Volume, subfolder: str) -> Any:
    labels = isinstance(volume, LabelMap)
    kind = "vtkMRMLLabelMapVolumeNode" if labels else "vtkMRMLScalarVolumeNode"
    node = run.ensure(its_role, kind, name, subfolder=subfolder)
    run.frame.fill(node, volume)
    if labels:
        node.GetDisplayNode().SetAndObserveColorNodeID(run.node("colors").GetID())
    return node


def _store_box(run: Run, side: str, grid: Grid) -> None:
    box = run.ensure(f"{side}.box", "vtkMRMLMarkupsROINode", f"VOI box {side}", subfolder=Step.VOI.caption)
    edges = run.frame.to_scan[:3, :3] @ (grid.axes * grid.extent)
    axes = nearest_orthogonal(edges)
    axes[:, 0] *= np.linalg.det(axes)  # a box has no handedness, and Slicer wants a rotation
    box.SetAndObserveObjectToNodeMatrix(
        slicer.util.vtkMatrixFromArray(affine_from(axes, run.frame.in_scan(grid.centre)))
    )
    box.SetSize(*np.linalg.norm(edges, axis=0))
    box.GetDisplayNode().SetFillVisibility(False)
    box.GetDisplayNode().SetPropertiesLabelVisibility(False)
    box.GetDisplayNode().SetHandlesInteractive(True)
    box.SetDisplayVisibility(False)
    run.update(**{f"{side}.box": _box_matrix(box).tolist()})


def _box_matrix(box: Any) -> np.ndarray:
    """Return the matrix from the unit cube about the origin to the box, in the scan's coordinates."""
    matrix = vtk.vtkMatrix4x4()
    matrix.DeepCopy(box.GetObjectToNodeMatrix())
    return slicer.util.arrayFromVTKMatrix(matrix) @ np.diag([*box.GetSize(), 1])
