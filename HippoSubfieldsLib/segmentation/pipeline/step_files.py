"""The steps/ folder of a result."""

from collections.abc import Sequence
from pathlib import Path

from ...core.events import Step
from ...core.images.grid import Grid
from ...core.images.image import LabelMap
from ...core.images.label_table import LabelTable
from ...formats.markups import write_landmarks
from ...formats.transform_files import write_transform
from ...formats.volume_files import write_volume
from ..labelling.labelling import label_scan
from .inspection import StepResult, step_result
from .scan import Pipeline


def write_steps(pipeline: Pipeline, folder: Path) -> None:
    for step in pipeline.steps:
        sides = [step_result(pipeline, step, side) for side in pipeline.sides]
        _write_step(sides, pipeline.atlas.table, pipeline.scan.grid, folder / step)
    if pipeline.landmarks:
        write_landmarks(pipeline.landmarks, folder / Step.TALAIRACH / "landmarks.mrk.json")


def _write_step(sides: Sequence[StepResult], table: LabelTable, grid: Grid, folder: Path) -> None:
    folder.mkdir(parents=True)
    write_volume(label_scan({side.side: side.probabilities for side in sides}, table, grid), folder / "labels.nii.gz")
    for side in sides:
        values = table.values(side.side)
        candidate = side.best.candidate
        found = side.probabilities.labels()
        source = candidate.subject.anatomy.labels
        volumes = {
            "labels": LabelMap(values[found.array], found.grid),
            "atlas-labels": LabelMap(values[source.array], source.grid),
            "voi": side.scan,
            "atlas": side.best.images[0],
            "reliability": side.evolution.reliability if side.evolution else None,
        }
        for name, volume in volumes.items():
            if volume is not None:
                write_volume(volume, folder / f"{side.side}-{name}.nii.gz")
        write_transform(candidate.transform, folder / f"{side.side}-transform.h5")
