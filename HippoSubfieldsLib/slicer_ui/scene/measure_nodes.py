"""What a run's measures depend on beside its labels: the person, the planes, the user's points, and probabilities."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.images.image import Image
from ...core.images.landmarks import UserPoint
from ...core.person import Person
from ...results.records.run import Plane, Planes, RunRecord, as_point
from .nodes import MODULE
from .run import Run

PERSON = f"{MODULE}.Person"
PLANES = {"head": "End of the {} head", "tail": "Start of the {} tail"}
PLANE_MM = 34


def person_of(scan: Any) -> Person:
    return Person(**json.loads(scan.GetAttribute(PERSON) or "{}"))


def set_person(scan: Any, person: Person) -> None:
    """Keep the age and sex with the scan, so that they can never pass to another patient's."""
    scan.SetAttribute(PERSON, json.dumps(asdict(person)))


def store_basis(run: Run, probabilities: Mapping[int, Image], *, steered: Sequence[str]) -> None:
    """Keep what a new result is measured on. A plane that the user has moved stays, unless its side was `steered`."""
    run.update(ribbons=list(map(str, probabilities)))
    for value, fractions in probabilities.items():
        node = run.ensure(f"probability.{value}", "vtkMRMLScalarVolumeNode", f"Probability of {value}", hidden=True)
        run.frame.fill(node, Image(np.rint(255 * fractions.array).astype(np.uint8), fractions.grid))
    for role in (f"{side}.{name}" for side in steered for name in PLANES):
        run.discard(role)
    set_person(run.scan, person_of(run.scan).filled_from(run.record.person))


def ribbons(run: Run) -> dict[int, Image]:
    found = {int(value): run.volume(f"probability.{value}") for value in run["ribbons"] or ()}
    return {value: Image(each.array / np.float32(255), each.grid) for value, each in found.items() if each}


def plane_nodes(run: Run) -> list[Any]:
    """Return the planes between the parts, which are made on first use.

    The user drags them along their normals.
    """
    planes = run.record.planes
    if not planes:
        raise InputError("This result was made before hippocampi were divided into parts. Segment the scan again.")
    for side, name in ((side, name) for side in planes for name in PLANES if run.node(f"{side}.{name}") is None):
        node = run.ensure(f"{side}.{name}", "vtkMRMLMarkupsPlaneNode", PLANES[name].format(side), subfolder="Parts")
        plane = getattr(planes[side], name)
        node.SetPlaneType(node.PlaneTypePointNormal)
        node.SetCenter(run.frame.in_scan(plane.point).tolist())
        node.SetNormal((np.array(plane.normal) @ run.frame.to_engine[:3, :3]).tolist())
        node.SetSizeMode(node.SizeModeAbsolute)
        node.SetSize(PLANE_MM, PLANE_MM)
        display = node.GetDisplayNode()
        display.SetSelectedColor(1, 1, 1)
        display.SetHandlesInteractive(True)
        display.SetScaleHandleVisibility(False)
        display.SetRotationHandleVisibility(False)
        display.SetTranslationHandleVisibility(True)
        display.SetTranslationHandleComponentVisibility(False, False, True, False)
    return shown_planes(run)


def shown_planes(run: Run) -> list[Any]:
    return [node for side in run.sides for name in PLANES if (node := run.node(f"{side}.{name}")) is not None]


def record_as_chosen(run: Run) -> RunRecord:
    """Return the run's record with the person, the planes and the points as the user has them now, in the
    engine's frame.
    """
    record = run.record
    planes = {
        side: Planes(_plane(run, f"{side}.head", own.head), _plane(run, f"{side}.tail", own.tail))
        for side, own in (record.planes or {}).items()
    }
    points = record.points if run.node("points") is None else tuple(_placed_points(run))
    return replace(
        record,
        person=person_of(run.scan),
        case_id=record.case_id or run.scan.GetName(),
        planes=planes or None,
        points=points,
    )


def _placed_points(run: Run) -> Iterator[UserPoint]:
    markups = run.node("points")
    for number in range(markups.GetNumberOfControlPoints()):
        if markups.GetNthControlPointPositionStatus(number) == markups.PositionDefined:
            position = run.in_engine(markups.GetNthControlPointPositionWorld(number))
            yield UserPoint(markups.GetNthControlPointLabel(number), as_point(position))


def _plane(run: Run, role: str, computed: Plane) -> Plane:
    """The computed one, unless the user has moved it."""
    node = run.node(role)
    if node is None or not node.GetIsPlaneValid():
        return computed
    centre = np.array(node.GetCenterWorld())
    point = run.in_engine(centre)
    normal = run.in_engine(centre + node.GetNormalWorld()) - point
    normal *= np.sign(normal @ computed.normal or 1) / np.linalg.norm(normal)
    if np.allclose([point, normal], [computed.point, computed.normal], atol=0.01):
        return computed
    return Plane(as_point(point), as_point(normal, 5))
