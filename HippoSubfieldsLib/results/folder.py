"""The result folder. docs/formats.md describes it."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, astuple, fields
from pathlib import Path

from ..atlas.label_table import Label, LabelTable
from ..errors import InputError
from ..files import scratch_folder, write_json, write_table
from ..images.grid import Grid
from ..images.image import LabelMap
from ..images.io import write_volume
from ..registration.transform_files import write_transform
from .labelling import label_scan
from .seg_nrrd import write_seg_nrrd
from .segmentation import Segmentation, StepResult
from .volumes import StructureVolume

FORMAT, VERSION = "hipposubfields-result", 1
RECORD = "run.json"
CONTENTS = (
    RECORD,
    "labels.nii.gz",
    "labels.tsv",
    "segmentation.seg.nrrd",
    "volumes.csv",
    "uncertainty.nii.gz",
    "steps",
)


@contextmanager
def result_folder(folder: Path, *, overwrite: bool) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` if the block succeeds.

    run.json leaves first and arrives last, so a folder that has it is whole. Other files there are left alone.
    """
    _check_free(folder, overwrite)
    created = not folder.exists()
    try:
        with scratch_folder(folder) as scratch, scratch_folder(folder) as replaced:
            yield scratch
            _check_free(folder, overwrite)
            for name in CONTENTS:
                if (folder / name).exists():
                    os.replace(folder / name, replaced / name)
            for path in sorted(scratch.iterdir(), key=lambda path: path.name == RECORD):
                os.replace(path, folder / path.name)
    finally:
        if created and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def write_segmentation(result: Segmentation, folder: Path) -> None:
    write_volume(result.labels, folder / "labels.nii.gz")
    write_volume(result.uncertainty, folder / "uncertainty.nii.gz")
    write_seg_nrrd(result.labels, result.legend, folder / "segmentation.seg.nrrd")
    write_legend(result.legend, folder / "labels.tsv")
    write_volumes(result.volumes, folder / "volumes.csv")
    write_json(
        folder / RECORD, {"format": FORMAT, "version": VERSION, **result.record, "quality": asdict(result.quality)}
    )


def write_legend(legend: Iterable[Label], path: Path) -> None:
    write_table(path, ("index", "name", "side", "color"), map(astuple, legend), delimiter="\t")


def write_volumes(volumes: Iterable[StructureVolume], path: Path) -> None:
    write_table(path, [field.name for field in fields(StructureVolume)], map(astuple, volumes))


def write_step(sides: Sequence[StepResult], table: LabelTable, grid: Grid, folder: Path) -> None:
    step = sides[0].step
    folder = folder / "steps" / step
    folder.mkdir(parents=True)
    write_volume(label_scan({each.side: each.probabilities for each in sides}, table, grid), folder / "labels.nii.gz")
    for each in sides:
        values, candidate = table.values(each.side), each.best.candidate
        for name, labels in (
            ("labels", each.probabilities.labels()),
            ("atlas-labels", candidate.subject.anatomy.labels),
        ):
            write_volume(LabelMap(values[labels.array], labels.grid), folder / f"{each.side}-{name}.nii.gz")
        write_volume(each.scan, folder / f"{each.side}-voi.nii.gz")
        write_volume(each.best.images[0], folder / f"{each.side}-atlas.nii.gz")
        write_transform(candidate.transform, folder / f"{each.side}-transform.h5")


def _check_free(folder: Path, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Give a folder for the results.")
    if not overwrite and any((folder / name).exists() for name in CONTENTS):
        raise InputError(f"{folder}: it holds a result, perhaps a corrected one. Choose another, or add --overwrite.")
