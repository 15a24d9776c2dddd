"""Which structure each of a user's points lies in or nearest to, as for the contacts of an electrode."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.images.image import LabelMap
from ...core.images.label_table import Label
from ...core.images.landmarks import UserPoint
from ..records.rows import PARTS
from ..records.run import as_point

NEAR_MM = 10  # a point that is further from every structure is given to none


@dataclass(frozen=True)
class PointPlace:
    """One row of points.csv.

    Attributes:
        label: The point's own name.
        x: Its place, in millimetres towards the left.
        y: The same towards the back.
        z: The same upwards.
        name: The structure that it lies in, or nearest to. It is empty if none lies within 10 mm.
        side: That structure's side.
        part: `head`, `body` or `tail`.
        distance_mm: To that structure's nearest voxel, or 0 inside it.
    """

    label: str
    x: float
    y: float
    z: float
    name: str
    side: str
    part: str
    distance_mm: float


def place_points(
    points: Sequence[UserPoint], labels: LabelMap, legend: Sequence[Label], parts: LabelMap | None
) -> list[PointPlace]:
    """`parts` lie on the grid of `labels`."""
    by_value = {label.value: label for label in legend}
    voxels = np.argwhere(np.isin(labels.array, list(by_value))) if points else np.empty((0, 3), dtype=int)
    if not len(voxels):
        return []
    placed = []
    for point in points:
        gaps = np.maximum(np.abs(voxels[:, ::-1] - labels.grid.indices(point.position)) - 0.5, 0)
        distances = np.linalg.norm(gaps * labels.grid.spacing, axis=1)
        nearest = tuple(voxels[distances.argmin()])
        label = by_value[labels.array[nearest]]
        part = ("", *PARTS)[parts.array[nearest] % 100] if parts else ""
        x, y, z = as_point(point.position, 2)
        distance = round(float(distances.min()), 2)
        structure = (label.name, label.side, part) if distance <= NEAR_MM else ("", "", "")
        placed.append(PointPlace(point.label, x, y, z, *structure, distance))
    return placed
