"""All that a result's files are made from, whoever made its labels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..images.image import Image
from ..measures.measuring import Measurements, measure
from ..measures.one_side import Labelled
from ..measures.volumes import measure_volumes
from ..records.run import RunRecord
from ..registration.transform import Transform

# For a side and points (..., 3), the share of each that a step had labelled.
StepLabels = Callable[[Any, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Content(Labelled):
    uncertainty: Image | None = None
    steps: Mapping[str, StepLabels] = field(default_factory=dict)  # by caption
    to_template: Transform | None = None

    @cached_property
    def measured(self) -> Measurements:
        return measure(self)

    @cached_property
    def measured_record(self) -> RunRecord:
        """With the volumes and measures of the labels as they now are."""
        volumes = measure_volumes(self.labels, self.record.legend)
        return replace(self.record, volumes=volumes, measures=self.measured.rows, norms=self.measured.norms.name)
