"""Volumes by counting voxels, and their sums."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.images.image import LabelMap
from ...core.images.label_table import LEGEND, Label
from ..records.rows import WHOLE, StructureVolume
from ..records.run import RunRecord


@dataclass(frozen=True)
class BothSides:
    name: str
    left: float | None
    right: float | None

    @property
    def asymmetry(self) -> float | None:
        if self.left is None or self.right is None:
            return None
        return asymmetry_percent(self.left, self.right)


def measure_volumes(labels: LabelMap, legend: Sequence[Label]) -> tuple[StructureVolume, ...]:
    """Count each label's voxels and volume, as Slicer's Segment Statistics does."""
    values, counts = np.unique(labels.labelled_values(), return_counts=True)
    voxels = dict(zip(values.tolist(), counts.tolist(), strict=True))
    volumes = []
    for label in legend:
        count = voxels.get(label.value, 0)
        volume = round(count * labels.grid.voxel_volume, 1)
        volumes.append(StructureVolume(label.name, label.side, volume, label.value, count))
    return tuple(volumes)


def sums_by_side(volumes: Sequence[StructureVolume], name: str) -> list[StructureVolume]:
    sums = []
    for side in dict.fromkeys(volume.side for volume in volumes if volume.side):
        own = [volume for volume in volumes if volume.side == side]
        total = round(sum(volume.volume_mm3 for volume in own), 1)
        sums.append(StructureVolume(name, side, total, 0, sum(volume.voxels for volume in own)))
    return sums


def whole_volumes(volumes: Sequence[StructureVolume], legend: Sequence[Label]) -> list[StructureVolume]:
    """Sum the volume of each side's whole hippocampus."""
    parts = {label.value for label in legend if label.role.in_hippocampus}
    return sums_by_side([volume for volume in volumes if volume.index in parts], WHOLE)


def with_wholes(volumes: Sequence[StructureVolume], legend: Sequence[Label]) -> list[StructureVolume]:
    """An atlas of one structure needs no sum."""
    has_parts = len({label.name for label in legend if label.side and label.role.in_hippocampus}) > 1
    return [*volumes, *whole_volumes(volumes, legend)] if has_parts else list(volumes)


def side_by_side(volumes: Sequence[StructureVolume]) -> list[BothSides]:
    """Pair each structure's two sides. What has no side is left out."""
    found = {(volume.name, volume.side): volume.volume_mm3 for volume in volumes}
    names = dict.fromkeys(volume.name for volume in volumes if volume.side)
    return [BothSides(name, found.get((name, "left")), found.get((name, "right"))) for name in names]


def asymmetry_percent(left: float, right: float) -> float:
    """The difference, left less right, as a percentage of the mean of the two."""
    return 200 * (left - right) / (left + right) if left + right else 0.0


def with_neighbour_volumes(record: RunRecord, neighbours: LabelMap | None) -> RunRecord:
    """Add the neighbours' volumes to a record.

    One that is cut has none, nor has one on a side that was not segmented.
    """
    if record.neighbours is None or neighbours is None:
        return record
    whole = [
        label for label in LEGEND if label.side in record.sides_in_view and label.value not in record.neighbours.cut
    ]
    return replace(record, neighbours=replace(record.neighbours, volumes=measure_volumes(neighbours, whole)))
