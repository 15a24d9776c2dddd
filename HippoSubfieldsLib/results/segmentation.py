"""What a run yields."""

from dataclasses import dataclass, field
from typing import Any

from ..base.events import Step
from ..base.sides import Side
from ..contours.level_set import Evolution
from ..images.image import Image, LabelMap, Probabilities
from ..images.label_table import Label
from ..initialization.candidates import Warped
from ..measures.measuring import Measurements
from ..measures.points import PointPlace
from ..measures.profile import Profile
from ..records.quality import Quality
from ..records.rows import Measure, StructureVolume
from ..registration.transform import Transform
from .measure_files import whole_parts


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
    labels: LabelMap
    uncertainty: Image  # 0 to 100
    legend: tuple[Label, ...]
    volumes: tuple[StructureVolume, ...]
    quality: Quality
    record: dict[str, Any]  # the content of run.json
    fine_labels: LabelMap | None = None
    ribbons: dict[int, Image] = field(default_factory=dict)  # the probabilities of CA, Sub and EC, by label value
    to_template: Transform | None = None
    measured: Measurements | None = None  # the public functions fill it in

    @property
    def measures(self) -> tuple[Measure, ...]:
        return self.measured.rows if self.measured else ()

    @property
    def profiles(self) -> dict[str, Profile]:
        return self.measured.profiles if self.measured else {}

    @property
    def points(self) -> tuple[PointPlace, ...]:
        return self.measured.points if self.measured else ()

    @property
    def parts(self) -> LabelMap | None:
        return whole_parts(self.measured.parts, self.labels.grid) if self.measured and self.measured.parts else None
