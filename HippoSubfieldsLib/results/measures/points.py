"""Which structure each of a user's points lies in or nearest to, as for the contacts of an electrode."""

from collections.abc import Sequence

import numpy as np

from ...core.images.image import LabelMap
from ...core.images.label_table import Label
from ...core.images.landmarks import UserPoint
from ..records.rows import PARTS, PointPlace
from ..records.run import as_point

NEAR_MM = 10  # a point that is further from every structure is given to none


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
