"""All that a result's files are made from, whoever made its labels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.images.image import Image
from ..core.images.transform import Transform
from .correcting.carrying import carry_corrections
from .correcting.corrections import Corrections
from .measures.catalogue import Labelled
from .measures.measuring import Measurements, measure
from .measures.volumes import measure_volumes, with_neighbour_volumes
from .records.run import CorrectionSize, RunRecord

# For a side and points (..., 3), the share of each that a step had labelled.
StepLabels = Callable[[Any, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Content(Labelled):
    uncertainty: Image | None = None
    steps: Mapping[str, StepLabels] = field(default_factory=dict)  # by caption
    to_template: Transform | None = None
    corrections: Corrections | None = None  # which lead to `labels`; None if the automatic labels are lost
    excluded: np.ndarray | None = None  # the mask of a lesion, on the scan's grid

    def refined(self) -> Corrections:
        """Its corrections, carried from the painted slices to the others."""
        assert self.corrections is not None
        return carry_corrections(
            self.scan, self.corrections, self.record, uncertainty=self.uncertainty, excluded=self.excluded
        )

    @cached_property
    def measured(self) -> Measurements:
        return measure(self)

    @cached_property
    def measured_record(self) -> RunRecord:
        """With the volumes and measures of the labels as they now are."""
        volumes = measure_volumes(self.labels, self.record.legend)
        record = replace(self.record, volumes=volumes, measures=self.measured.rows, norms=self.measured.norms.name)
        record = with_neighbour_volumes(record, self.free_neighbours)
        if self.corrections is None:
            return record
        size = _size_of(self.corrections, self.labels.grid.voxel_volume)
        # In a scene of an earlier release, the oldest labels may already hold what was painted.
        corrected = size is not None or (record.corrected and bool(self.corrections.painted.any()))
        corrected |= bool(record.neighbours and record.neighbours.corrected)
        return replace(record, corrected=corrected, corrections=size)


def _size_of(corrections: Corrections, voxel_mm3: float) -> CorrectionSize | None:
    changed = corrections.changed
    painted = int(np.count_nonzero(corrections.painted[changed]))
    carried = int(np.count_nonzero(changed)) - painted
    if not painted + carried:
        return None
    return CorrectionSize(painted, carried, round(painted * voxel_mm3, 1), round(carried * voxel_mm3, 1))
