"""Writing the labels that a scene holds, as the user has left them."""

import contextlib
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.events import Notify, warning
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import Label
from ...core.images.sampling import sample
from ...formats.scan_files import ScanFile
from ...formats.stl import write_stl
from ...formats.terminology import segment_name
from ...results.content import Content
from ...results.correcting.corrections import Corrections
from ...results.measures.norms import Norms
from ...results.records.run import RunRecord
from ...results.records.run_file import parse_record
from ...results.store.saving import write_result
from ...results.store.stored import read_as_before
from .messages import Message
from .replies import transform_from


def content_of(held: Message) -> Content:
    corrections = None
    automatic = held.get("automatic")
    if automatic:
        corrections = Corrections(automatic.array, held["labels"].array, held["painted"].array)
    return Content(
        held["scan"],
        held["labels"],
        parse_record(held["record"]),
        second=held["second"],
        neighbours=held.get("neighbours"),
        ribbons={int(value): ribbon for value, ribbon in held["ribbons"].items()},
        norms=Norms.if_any(held["norms"]),
        uncertainty=held.get("uncertainty"),
        steps={caption: partial(_labelled_share, sides) for caption, sides in held.get("steps", {}).items()},
        to_template=transform_from(parts) if (parts := held.get("to_template")) else None,
        corrections=corrections,
        excluded=held["excluded"].array > 0 if held.get("excluded") else None,
    )


def write_scene_result(held: Message, folder: Path, notify: Notify, *, template_space: bool) -> None:
    """The files lie on the scan's own grid, without any transform above it, so that they fit its file."""
    own = Image(held["scan"].array, Grid(held["scan"].grid.size, np.array(held["own_affine"])))
    source = _as_scan_file(own, held["source"], parse_record(held["record"]), notify)
    write_result(content_of(held), source, folder, notify, template_space=template_space)


def write_surfaces(surfaces: Message, legend: Sequence[Label], folder: Path) -> None:
    folder.mkdir()
    for label in legend:
        triangles = surfaces.get(str(label.value))
        if triangles is not None:
            name = re.sub("[^A-Za-z0-9]+", "-", segment_name(label))[:60]
            write_stl(np.asarray(triangles), folder / f"{label.value}-{name}.stl")


def _as_scan_file(own: Image, path: str, record: RunRecord, notify: Notify) -> ScanFile:
    """What its file adds counts only while the scan still lies where the file does."""
    with contextlib.suppress(InputError, OSError):
        if path and (file := read_as_before(Path(path), record)):
            for series in filter(None, (file, file.companion)):
                if series.image.grid.matches(own.grid, tolerance=0.05):
                    return series
            if file.stack:
                notify(warning("no DICOM SEG was written, as the scan no longer lies where its series does."))
    return ScanFile(own)


def _labelled_share(sides: dict[str, LabelMap], side: str, points: np.ndarray) -> np.ndarray:
    return sample(Image(sides[side].array > 0, sides[side].grid), points, outside=0)
