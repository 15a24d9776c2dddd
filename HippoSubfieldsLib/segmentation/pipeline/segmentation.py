"""What a run yields."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ...core.events import Step
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.label_table import Label
from ...core.images.transform import Transform
from ...core.sides import Side
from ...results.measures.measuring import Measurements
from ...results.measures.points import PointPlace
from ...results.measures.profile import Profile
from ...results.records.quality import Quality
from ...results.records.rows import Measure, StructureVolume
from ...results.records.run import RunRecord
from ...results.records.run_file import record_content
from ...results.store.measure_files import whole_parts
from ..contours.level_set import Evolution
from ..initialization.candidates import Warped


@dataclass(frozen=True, eq=False)
class StepResult:
    """One side after one step, on the grid of its VOI."""

    step: Step
    side: Side
    scan: Image
    probabilities: Probabilities
    best: Warped  # the atlas subject most like the scan; a registration step's labels are this one's
    evolution: Evolution | None


@dataclass(frozen=True, eq=False)
class Segmentation:
    """The result of segmenting one scan.

    Attributes:
        labels: The label map, on the scan's grid. `legend` says what its values stand for.
        uncertainty: From 0 to 100, on the same grid.
        fine_labels: The labels on a grid of 0.5 mm or finer, if they were asked for.
        neighbours: With the starter, on the scan's grid: 1 for the amygdala, 2 the temporal horn, 3 the perirhinal
            and 4 the parahippocampal cortex. The right side adds 100.
    """

    labels: LabelMap
    uncertainty: Image
    run: RunRecord
    fine_labels: LabelMap | None = None
    ribbons: dict[int, Image] = field(default_factory=dict)  # the probabilities of CA, Sub and EC, by label value
    to_template: Transform | None = None
    neighbours: LabelMap | None = None
    excluded: LabelMap | None = None  # the mask of a lesion, on the scan's grid
    measured: Measurements | None = None  # the public functions fill it in

    @cached_property
    def record(self) -> dict[str, Any]:
        """The content of run.json."""
        return record_content(self.run)

    @property
    def legend(self) -> tuple[Label, ...]:
        """Each label's value, name, side, colour and role."""
        return self.run.legend

    @property
    def volumes(self) -> tuple[StructureVolume, ...]:
        """The rows of volumes.csv."""
        return self.run.volumes

    @property
    def quality(self) -> Quality:
        """The verdict, with its reasons."""
        return self.run.quality

    @property
    def measures(self) -> tuple[Measure, ...]:
        """The rows of measures.csv."""
        return self.run.measures

    @property
    def profiles(self) -> dict[str, Profile]:
        """For each side, the cross-section and thickness along its length."""
        return self.measured.profiles if self.measured else {}

    @property
    def points(self) -> tuple[PointPlace, ...]:
        """The rows of points.csv."""
        return self.measured.points if self.measured else ()

    @property
    def parts(self) -> LabelMap | None:
        """Head, body and tail, as in parts.nii.gz."""
        if self.measured is None or self.measured.parts is None:
            return None
        return whole_parts(self.measured.parts, self.labels.grid)
