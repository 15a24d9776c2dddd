"""The structures around the hippocampus, which have a label map of their own. It needs only numpy."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..sides import SIDES
from .image import LabelMap
from .label_table import Label, make_label_table

AMYGDALA, HORN = "Amygdala", "Temporal horn"
CORTICES = ("Perirhinal cortex", "Parahippocampal cortex")
COLORS = dict(zip((AMYGDALA, HORN, *CORTICES), ("#e69f00", "#3b6fe0", "#a6d854", "#a078e6"), strict=True))
TABLE = make_label_table([(value, name, side) for value, name in enumerate(COLORS, start=1) for side in SIDES], COLORS)
LEGEND = tuple(TABLE.labels())
APART = 10_000  # what is added to their values where they stand among a result's own


def beside(neighbours: LabelMap, labels: LabelMap) -> LabelMap:
    """Without what the `labels`, which have the same voxels, have taken. It is on their grid."""
    return LabelMap(neighbours.array * (labels.array == 0), labels.grid)


def joined(labels: LabelMap, legend: Sequence[Label], neighbours: LabelMap | None) -> tuple[LabelMap, list[Label]]:
    """One map of both, and its legend."""
    if neighbours is None:
        return labels, list(legend)
    array = labels.array.astype(np.promote_types(labels.array.dtype, np.uint16))
    free = (array == 0) & (neighbours.array > 0)
    array[free] = neighbours.array[free].astype(array.dtype) + APART
    return LabelMap(array, labels.grid), [*legend, *(replace(label, value=label.value + APART) for label in LEGEND)]
