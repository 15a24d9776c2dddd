"""Which structure each of a user's points lies in or nearest to, as for the contacts of an electrode."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..images.image import LabelMap
from ..images.label_table import Label
from .measure import PARTS


@dataclass(frozen=True)
class PointPlace:
    label: str
    x: float  # LPS
    y: float
    z: float
    name: str
    side: str
    part: str
    distance_mm: float  # to that structure's nearest voxel; 0 inside it


def place_points(
    points: Sequence[Sequence], labels: LabelMap, legend: Sequence[Label], parts: LabelMap | None
) -> list[PointPlace]:
    """`points` are pairs of a label and a position, and `parts` lie on the grid of `labels`."""
    by_value, placed = {each.value: each for each in legend}, []
    voxels = np.argwhere(np.isin(labels.array, list(by_value))) if points else np.empty((0, 3), dtype=int)
    for text, position in points if len(voxels) else ():
        gaps = np.maximum(np.abs(voxels[:, ::-1] - labels.grid.indices(position)) - 0.5, 0) * labels.grid.spacing
        distances = np.linalg.norm(gaps, axis=1)
        nearest = tuple(voxels[distances.argmin()])
        label, part = by_value[labels.array[nearest]], ("", *PARTS)[parts.array[nearest] % 100 if parts else 0]
        x, y, z = np.round(position, 2).tolist()
        placed.append(PointPlace(text, x, y, z, label.name, label.side, part, round(float(distances.min()), 2)))
    return placed
