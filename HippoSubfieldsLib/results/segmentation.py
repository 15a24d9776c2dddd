"""What a run yields."""

from dataclasses import dataclass
from typing import Any

from ..atlas.label_table import Label
from ..contours.level_set import Evolution
from ..events import Step
from ..fusion.candidates import Warped
from ..images.image import Image, LabelMap, Probabilities
from ..images.sides import Side
from .quality import Quality
from .volumes import StructureVolume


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
