"""What a run yields."""

from dataclasses import dataclass
from typing import Any

from ..base.events import Step
from ..base.sides import Side
from ..contours.level_set import Evolution
from ..images.image import Image, LabelMap, Probabilities
from ..images.label_table import Label
from ..initialization.candidates import Warped
from ..measures.volumes import StructureVolume
from ..verdict.quality import Quality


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
