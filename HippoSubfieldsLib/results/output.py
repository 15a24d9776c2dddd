"""The result folder: how it is filled safely, and the files that describe labels. docs/formats.md has the format."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import astuple, fields
from pathlib import Path
from typing import Any

from ..atlas.label_table import Label
from ..errors import InputError
from ..files import scratch_folder, write_json, write_table
from ..images.image import LabelMap
from ..images.io import write_volume
from .seg_nrrd import write_seg_nrrd
from .volumes import StructureVolume

FORMAT, VERSION = "hipposubfields-result", 1
RECORD = "run.json"
CONTENTS = (
    *(RECORD, "labels.nii.gz", "labels.tsv", "segmentation.seg.nrrd", "volumes.csv"),
    *("uncertainty.nii.gz", "steps", "surfaces"),
)


@contextmanager
def result_folder(folder: Path, *, overwrite: bool, contents: Sequence[str] = CONTENTS) -> Iterator[Path]:
    """A scratch folder whose files take the place of `contents` in `folder` if the block succeeds.

    run.json leaves first and arrives last, so a folder that has it is whole. Other files there are left alone.
    """
    _check_free(folder, overwrite, contents)
    created = not folder.exists()
    try:
        with scratch_folder(folder) as scratch, scratch_folder(folder) as replaced:
            yield scratch
            _check_free(folder, overwrite, contents)
            for name in contents:
                if (folder / name).exists():
                    os.replace(folder / name, replaced / name)
            for path in sorted(scratch.iterdir(), key=lambda path: path.name == RECORD):
                os.replace(path, folder / path.name)
    finally:
        if created and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


def holds_result(folder: Path, contents: Sequence[str] = CONTENTS) -> bool:
    return any((folder / name).exists() for name in contents)


def write_labels(
    labels: LabelMap, legend: Sequence[Label], volumes: Sequence[StructureVolume], record: dict[str, Any], folder: Path
) -> None:
    write_volume(labels, folder / "labels.nii.gz")
    write_seg_nrrd(labels, legend, folder / "segmentation.seg.nrrd")
    write_table(folder / "labels.tsv", ("index", "name", "side", "color"), map(astuple, legend), delimiter="\t")
    write_table(folder / "volumes.csv", [field.name for field in fields(StructureVolume)], map(astuple, volumes))
    write_json(folder / RECORD, {"format": FORMAT, "version": VERSION, **record})


def _check_free(folder: Path, overwrite: bool, contents: Sequence[str]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file. Give a folder for the results.")
    if not overwrite and holds_result(folder, contents):
        raise InputError(f"{folder}: it holds a result, perhaps a corrected one. Choose another, or add --overwrite.")
