from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..atlas.label_table import Label
from ..images.image import LabelMap


@dataclass(frozen=True)
class StructureVolume:
    name: str
    side: str
    volume_mm3: float
    index: int  # its value in the label map
    voxels: int


def measure_volumes(labels: LabelMap, legend: Sequence[Label]) -> tuple[StructureVolume, ...]:
    """By counting voxels, as Slicer's Segment Statistics does."""
    values, counts = np.unique(labels.array[labels.array != 0], return_counts=True)
    voxels = dict(zip(values.tolist(), counts.tolist(), strict=True))
    return tuple(
        StructureVolume(each.name, each.side, round(count * labels.grid.voxel_volume, 1), each.value, count)
        for each in legend
        for count in [voxels.get(each.value, 0)]
    )


def asymmetry_percent(left: float, right: float) -> float:
    """The difference, left less right, as a percentage of the mean of the two."""
    return 200 * (left - right) / (left + right) if left + right else 0.0
