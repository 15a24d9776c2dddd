"""Building an atlas folder from labelled scans."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import scratch_folder
from ..images.image import Image, LabelMap
from ..images.io import read_image, read_labels
from ..images.resampling import resample_labels
from ..images.sides import SIDES
from ..parallel import map_in_threads, single_threaded_blas
from ..registration.elastix import RegistrationError
from ..registration.preparation import is_crop
from ..registration.template import Template
from .index import Json, write_index
from .label_table import LabelTable
from .linking import link_subjects
from .manifest import Case
from .model import Subject
from .storage import start_atlas, write_subject

Notify = Callable[[str], None]


def build_atlas_folder(
    cases: Sequence[Case],
    table: LabelTable,
    template: Template,
    folder: Path,
    *,
    name: str,
    credits: tuple[str, ...] = (),
    grey_matter_only: bool = False,
    notify: Notify = lambda message: None,
) -> None:
    """The folder appears only once the atlas is whole."""
    with new_folder(folder) as scratch, single_threaded_blas():
        check_cases(cases, table, notify)
        index = start_atlas(
            scratch, name=name, credits=credits, table=table, template=template, grey_matter_only=grey_matter_only
        )

        def add(number: int) -> Json:
            return write_subject(scratch, number, link_case(cases[number - 1], table, template))

        for entry in map_in_threads(add, range(1, len(cases) + 1)):
            index["subjects"].append(entry)
            notify(f"Aligned {entry['id']} ({entry['number']} of {len(cases)})")
        write_index(scratch, index)


def link_case(case: Case, table: LabelTable, template: Template) -> list[Subject]:
    with naming(case):
        (scan, labels), second = read_case(case), read_image(case.second) if case.second else None
        return link_subjects(scan, second, labels, table, template, id=case.id, person=case.subject)


@contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """A scratch folder that becomes `folder` if the block succeeds."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: it exists already and is not empty. Choose a new folder.")
    with scratch_folder(folder.absolute().parent) as scratch:
        yield scratch
        if folder.is_dir():
            folder.rmdir()
        os.rename(scratch, folder)


@contextmanager
def naming(case: Case) -> Iterator[None]:
    """Say which case a refusal is about."""
    try:
        yield
    except RegistrationError as error:
        raise InputError(f"Case {case.id!r} cannot be aligned ({error}). Check it, or leave it out.") from error
    except InputError as error:
        raise InputError(f"Case {case.id!r}: {error}") from error


def read_case(case: Case, notify: Notify = lambda message: None) -> tuple[Image, LabelMap]:
    """The scan, and its labels on the scan's grid."""
    scan, labels = read_image(case.image), read_labels(case.labels)
    if labels.grid.matches(scan.grid, tolerance=0.01):
        return scan, LabelMap(labels.array, scan.grid)
    points = labels.labelled_points()
    if len(points) and scan.grid.contains(points).mean() < 0.5:
        raise InputError(f"{case.labels} lies outside {case.image}. Give labels that were drawn on this scan.")
    notify(f"Warning: the labels of {case.id!r} have another grid than its scan, and were resampled. Check them.")
    return scan, resample_labels(labels, scan.grid)


def check_cases(cases: Sequence[Case], table: LabelTable, notify: Notify) -> None:
    """Name every faulty case at once, before the long work starts."""

    def problem(case: Case) -> str | None:
        try:
            with naming(case):
                _check_labels(case, read_case(case, notify)[1], table, notify)
        except InputError as error:
            return str(error)
        return None

    problems = [found for found in map_in_threads(problem, cases) if found]
    if problems:
        raise InputError("\n".join(problems))


def _check_labels(case: Case, labels: LabelMap, table: LabelTable, notify: Notify) -> None:
    positions = {side: table.positions(labels.array, side) for side in SIDES}
    labelled = [side for side in SIDES if positions[side].any()]
    if not labelled:
        raise InputError(f"{case.labels} holds none of the label table's values. Check the table and the file.")
    for side in labelled:
        present = np.bincount(positions[side].ravel(), minlength=table.count)[1:]
        for structure in (each for each, count in zip(table.structures, present, strict=True) if not count):
            notify(f"Warning: {case.id!r} has no {side} {structure.name}.")
    if len(labelled) == 2 and not table.shares_values and not is_crop(labels.grid):
        left, right = (labels.grid.points_where(positions[side] > 0)[:, 0].mean() for side in SIDES)
        if left < right:
            raise InputError("its left and right labels are swapped. Correct the label table or the scan's header.")
