"""All that a result's files are made from, whoever made its labels."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..images.grid import apply_affine, nearest_orthogonal
from ..images.image import Image
from ..measures.measuring import Labelled, Measurements, measure
from ..measures.volumes import measure_volumes
from ..records.rows import StructureVolume
from ..registration.transform import Transform

# For a side and points (..., 3), the share of each that a step had labelled.
StepLabels = Callable[[Any, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Content(Labelled):
    uncertainty: Image | None = None
    steps: Mapping[str, StepLabels] = field(default_factory=dict)  # by caption
    to_template: Transform | None = None

    @cached_property
    def volumes(self) -> tuple[StructureVolume, ...]:
        return measure_volumes(self.labels, self.legend)

    @cached_property
    def measured(self) -> Measurements:
        return measure(self)


def moved_record(record: Mapping[str, Any], matrix: np.ndarray) -> dict[str, Any]:
    """With every place and direction carried by a 4x4 matrix."""

    def place(point: Any, digits: int = 1) -> list[float]:
        return apply_affine(matrix, np.array(point)).round(digits).tolist()

    moved = copy.deepcopy(dict(record))
    moved["axes"] = (nearest_orthogonal(matrix[:3, :3]) @ record["axes"]).round(5).tolist()
    moved["quality"]["places"] = [place(each) for each in record["quality"].get("places", ())]
    for side in moved["sides"].values():
        side["places"] = {name: place(each) for name, each in side.get("places", {}).items()}
    for plane in (each for planes in moved.get("planes", {}).values() for each in planes.values()):
        normal = np.array(plane["normal"]) @ np.linalg.inv(matrix[:3, :3])
        plane |= {"point": place(plane["point"], 3), "normal": (normal / np.linalg.norm(normal)).round(5).tolist()}
    for scan in (each for each in moved["scans"] if "alignment" in each):
        scan["alignment"] = (matrix @ scan["alignment"]).tolist()
    if moved.get("points"):
        moved["points"] = [[label, place(position, 3)] for label, position in moved["points"]]
    return moved
