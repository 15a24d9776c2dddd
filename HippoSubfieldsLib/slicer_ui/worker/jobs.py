"""The jobs that the panel can ask for, and their replies. They are plain data; `engine.py` does them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...core.events import Finding, Step
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap, Volume
from ...core.options import Settings
from ...core.person import Day, Person
from ...core.sides import Side
from ...results.records.review import Decision
from ...results.records.rows import Thickness, Unfolded
from ...results.records.run import RunRecord
from ...results.report.page import Page
from ...results.result import NormsFile, Result
from ...studies.follow_up.change import Comparison
from .messages import Job

# Where a user has steered a side: a centre, and perhaps a size and axes, as the scene keeps them.
Place = dict[str, Any]


@dataclass
class Loaded:
    """A volume of the scene, and the file that it came from."""

    image: Image
    source: Path | None


@dataclass
class Shown:
    """A result for the scene, with the places that are worth a look, worst first."""

    result: Result
    uncertain_places: list[list[float]]


@dataclass
class SideStep:
    view: dict[str, Any]  # as the scene keeps it
    volumes: dict[str, Volume]
    frames: Sequence[LabelMap] = ()


@dataclass
class StepDone:
    step: Step
    structures: list[tuple[str, str]]  # their names and colours
    sides: dict[str, SideStep]
    shown: Shown | None = None  # with the last step, so that the scene never has that step alone


@dataclass
class OpenRun(Job[list[Finding]]):
    """Set a run up. `findings` are those of an earlier opening; failing them, `notes` and the scans' files count."""

    scan: Loaded
    second: Loaded | None
    for_signal: Sequence[Loaded]
    lesion: LabelMap | None
    settings: Settings
    landmarks: Mapping[str, Any] | None
    findings: Sequence[Finding] | None
    notes: Sequence[Finding]


@dataclass
class Advance(Job[StepDone | None]):
    """Run through the step `until`, or "next", and answer for each step that the scene has not `shown`."""

    steering: Mapping[Side, Place]
    shown: Sequence[Step]
    until: str


@dataclass
class FlatMaps:
    sides: Mapping[str, Unfolded]
    pictures: Mapping[str, str]  # of each side's thickness, as data URLs
    notes: Sequence[str]


@dataclass
class MeasureResult(Job[tuple[RunRecord, Page, dict[int, Thickness], FlatMaps | None]]):
    result: Result
    unfold: bool = False


@dataclass
class Refine(Job[LabelMap]):
    result: Result


@dataclass
class ToExport:
    """A result, with the grid that its scan has without its transforms, and that scan's file."""

    result: Result
    own_grid: Grid
    source: Path | None


@dataclass
class Export(Job[list[str]]):
    """Write a result folder, and reply with remarks."""

    what: ToExport
    steps: Mapping[str, Mapping[str, LabelMap]]  # by caption and side
    surfaces: Mapping[int, np.ndarray]
    folder: Path
    overwrite: bool
    template_space: bool
    dicom_pictures: bool
    unfold: bool


@dataclass
class ExportFollowUp(Job[list[str]]):
    scans: Sequence[ToExport]
    comparison: Comparison
    folder: Path
    overwrite: bool


@dataclass
class CaseEntry:
    id: str
    verdict: str
    checked: str
    has_result: bool


@dataclass
class ListCases(Job[list[CaseEntry]]):
    root: Path


@dataclass
class OpenCase(Job[tuple[Shown, Settings, tuple[str, str]]]):
    """Reply with the case, the cohort's settings, and the paths of its scan and its second scan."""

    root: Path
    id: str


@dataclass
class StoreCase(Job[tuple[RunRecord | None, list[CaseEntry]]]):
    """Store a comment, or with a `result` its labels and a decision on them. Reply with its record and the cases."""

    root: Path
    id: str
    reader: str
    comment: str
    result: Result | None = None
    decision: Decision | None = None


@dataclass
class CompareScans(Job[tuple[list[Shown], list[int], Comparison]]):
    """Reply with the results in the order of the visits, the number of each among `scans`, and their comparison."""

    scans: Sequence[Loaded]
    settings: Settings
    dates: Sequence[Day] | None
    lesion: LabelMap | None


@dataclass
class Roles:
    """Which of an examination's scans serves for what, by their numbers."""

    scan: int
    second: int | None
    for_signal: list[int]
    notes: Sequence[Finding]


@dataclass
class ReadScan(Job[tuple[list[Loaded], Roles]]):
    path: Path


@dataclass
class ArrangeScans(Job[Roles]):
    scans: Sequence[Loaded]  # of one study. The first is the user's choice


@dataclass
class ReadPerson(Job[Person]):
    path: Path | None


@dataclass
class ReadNorms(Job[NormsFile]):
    path: Path


@dataclass
class FindLandmarks(Job[Mapping[str, np.ndarray]]):
    scan: Image
    settings: Settings


@dataclass
class ClassifyTissues(Job[LabelMap]):
    scan: Image
    settings: Settings
    method: str


@dataclass
class Compile(Job[None]):
    """Compile the hot loops for this computer."""


@dataclass
class FetchStarter(Job[None]):
    wheels: Path | None = None


@dataclass
class AddToAtlas(Job[str]):
    folder: Path
    result: Result
    id: str
    person: str
    settings: Settings  # of the run, whose atlas a new folder starts as a copy of


@dataclass
class BuildAtlas(Job[str]):
    source: Path
    labels: Path | None
    folder: Path
    mean_template: bool
    is_import: bool = False


@dataclass
class TrainAtlas(Job[str]):
    folder: Path
    minutes: float
    from_starter: bool


@dataclass
class LoadPopulation(Job[tuple[Mapping[str, Image], Mapping[str, np.ndarray]]]):
    """Reply with the maps of an atlas's mean template, and the columns of its tissue model."""

    folder: Path
