from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..images.image import LabelMap
from ..images.label_table import Label
from ..records.rows import StructureVolume

WHOLE = "Hippocampus"
HIPPOCAMPUS = {"CA", "CA1", "CA2-3", "Strata", "DG", "Sub", "Fimbria"}  # in the starter atlas's names


@dataclass(frozen=True)
class BothSides:
    name: str
    left: float | None
    right: float | None
    unsided: float | None  # of a segment that the user added

    @property
    def asymmetry(self) -> float | None:
        return None if self.left is None or self.right is None else asymmetry_percent(self.left, self.right)


def measure_volumes(labels: LabelMap, legend: Sequence[Label]) -> tuple[StructureVolume, ...]:
    """By counting voxels, as Slicer's Segment Statistics does."""
    values, counts = np.unique(labels.array[labels.array != 0], return_counts=True)
    voxels = dict(zip(values.tolist(), counts.tolist(), strict=True))
    return tuple(
        StructureVolume(each.name, each.side, round(count * labels.grid.voxel_volume, 1), each.value, count)
        for each in legend
        for count in [voxels.get(each.value, 0)]
    )


def in_total(names: set[str]) -> set[str]:
    """The starter atlas's entorhinal cortex is no part of its hippocampus. Of other atlases nothing is known."""
    return names - {"EC"} if {"DG", "Sub"} < names <= HIPPOCAMPUS | {"EC"} else names


def totals(
    volumes: Sequence[StructureVolume], *, whole: str = WHOLE, renamed: Mapping[str, str] | None = None
) -> list[StructureVolume]:
    """One for each side. `renamed` has the atlas's name of each value whose structure a user has renamed."""
    sided = [replace(each, name=(renamed or {}).get(str(each.index), each.name)) for each in volumes if each.side]
    names = {each.name for each in sided}
    name, counted = "All structures" if in_total(names) == names else whole, in_total(names)
    by_side = {
        side: [each for each in sided if each.side == side and each.name in counted]
        for side in dict.fromkeys(each.side for each in sided)
    }
    return [
        StructureVolume(
            name, side, round(sum(each.volume_mm3 for each in parts), 1), 0, sum(each.voxels for each in parts)
        )
        for side, parts in by_side.items()
    ]


def with_totals(
    volumes: Sequence[StructureVolume], *, whole: str = WHOLE, renamed: Mapping[str, str] | None = None
) -> list[StructureVolume]:
    several = len({each.name for each in volumes if each.side}) > 1
    return [*volumes, *(totals(volumes, whole=whole, renamed=renamed) if several else ())]


def side_by_side(volumes: Sequence[StructureVolume]) -> list[BothSides]:
    found = {(each.name, each.side): each.volume_mm3 for each in volumes}
    names = dict.fromkeys(each.name for each in volumes if each.side)
    sided = [BothSides(name, found.get((name, "left")), found.get((name, "right")), None) for name in names]
    return sided + [BothSides(each.name, None, None, each.volume_mm3) for each in volumes if not each.side]


def asymmetry_percent(left: float, right: float) -> float:
    """The difference, left less right, as a percentage of the mean of the two."""
    return 200 * (left - right) / (left + right) if left + right else 0.0
