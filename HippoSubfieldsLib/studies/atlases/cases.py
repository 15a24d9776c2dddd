"""Reading and checking labelled cases, and building an atlas's folder from them."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ...core.errors import InputError, about
from ...core.events import Notify, silent, warning
from ...core.files import move, scratch_folder
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import LabelTable
from ...core.images.resampling import resample_labels
from ...core.protocols import own_protocol
from ...core.sides import SIDES
from ...core.threads import map_in_threads, single_threaded_blas
from ...formats.labelled_sets import Case
from ...formats.scan_files import read_scan
from ...formats.volume_files import read_labels
from ...segmentation.atlas.learned_files import write_corrector
from ...segmentation.atlas.model import Atlas, Corrector, Json, write_index
from ...segmentation.atlas.storage import load_atlas, start_atlas, write_subject, write_template
from ...segmentation.locating.cleaning import check_scan
from ...segmentation.locating.preparation import is_small
from ...segmentation.registration.elastix import RegistrationError
from ...segmentation.registration.template import Template
from .linking import link_subjects
from .population import LEAST_BRAINS, average_subjects, too_few_brains, with_mean_brain, write_population

SWAPPED = "its left and right labels are swapped. Correct the label table or the scan's header."


@dataclass(frozen=True)
class Survey:
    table: LabelTable  # without the structures that no case has
    whole_heads: int


@contextmanager
def naming(case: Case) -> Iterator[None]:
    """Say which case a refusal is about."""
    try:
        yield
    except RegistrationError as error:
        raise InputError(f"Case {case.id!r} cannot be aligned ({error}). Check it, or leave it out.") from error
    except InputError as error:
        raise InputError(f"Case {case.id!r}: {error}") from error


def read_case(case: Case, notify: Notify = silent) -> tuple[Image, LabelMap]:
    """The scan, and its labels on the scan's grid."""
    scan = read_scan(case.image)
    for finding in scan.findings:
        notify(warning(f"{case.id!r}: {finding.text}"))
    labels = _on_scan(case.labels, scan.image, case, notify)
    if case.right_labels is None:
        return scan.image, labels
    right = _on_scan(case.right_labels, scan.image, case, notify)
    if _swapped(labels, right):
        raise InputError(SWAPPED)
    return scan.image, LabelMap(np.where(labels.array, labels.array, right.array), labels.grid)


def read_second(case: Case) -> Image | None:
    return read_scan(case.second).image if case.second else None


def survey_cases(cases: Sequence[Case], table: LabelTable, notify: Notify) -> Survey:
    def examine(case: Case) -> tuple[set[int], bool] | str:
        try:
            with naming(case):
                return _examine(case, table, notify)
        except InputError as error:
            return str(error)

    outcomes = list(map_in_threads(examine, cases))
    problems = [outcome for outcome in outcomes if isinstance(outcome, str)]
    if problems:
        raise InputError("\n".join(problems))
    values, whole = zip(*(outcome for outcome in outcomes if not isinstance(outcome, str)), strict=True)
    drawn = set().union(*values)
    kept = []
    for structure in table.structures:
        own = {value for side in SIDES for value in structure.sources[side]}
        if not own & drawn:
            notify(warning(f"no label map holds {structure.name} ({_listed(own)}), so it is left out."))
            continue
        kept.append(structure)
        lacking = [case.id for case, held in zip(cases, values, strict=True) if not own & held]
        if lacking:
            notify(warning(f"there is no {structure.name} in {', '.join(map(repr, lacking))}."))
    unlisted = drawn - {0, *(value for case in kept for side in SIDES for value in case.sources[side])}
    if unlisted:
        notify(warning(f"the label table does not list {_listed(unlisted)}, so those voxels are background."))
    return Survey(LabelTable(tuple(kept)), sum(whole))


def _examine(case: Case, table: LabelTable, notify: Notify) -> tuple[set[int], bool]:
    """The values in its label map, and whether one of its scans is large enough to hold a whole brain."""
    scan, labels = read_case(case, notify)
    second = read_second(case)
    for path, image in ((case.image, scan), (case.second, second)):
        if image is not None:
            with about(path):
                check_scan(image)
    left, right = (LabelMap(table.positions(labels.array, side), labels.grid) for side in SIDES)
    if not (left.array.any() or right.array.any()):
        raise InputError(f"{case.labels} holds none of the label table's values. Check the table and the file.")
    if not table.shares_values and not is_small(labels.grid) and _swapped(left, right):
        raise InputError(SWAPPED)
    if case.tissues and not {2, 3} <= set(np.unique(read_labels(case.tissues).array).tolist()) <= {0, 1, 2, 3}:
        raise InputError(f"{case.tissues} is no tissue map. Give one with 1 for CSF, 2 for grey and 3 for white.")
    whole = any(image.grid.extent.min() > 100 for image in (scan, second) if image)
    return set(np.unique(labels.array[labels.array != 0]).tolist()), whole


def _on_scan(path: Path, scan: Image, case: Case, notify: Notify) -> LabelMap:
    labels = read_labels(path)
    if labels.grid.matches(scan.grid, tolerance=0.01) or (case.on_scan_voxels and labels.grid.size == scan.grid.size):
        return LabelMap(labels.array, scan.grid)
    points = labels.labelled_points()
    if len(points) and scan.grid.contains(points).mean() < 0.5:
        raise InputError(f"{path} lies outside {case.image}. Give labels that were drawn on this scan.")
    notify(warning(f"the labels of {case.id!r} have another grid than its scan, and were resampled. Check them."))
    return resample_labels(labels, scan.grid)


def _swapped(left: LabelMap, right: LabelMap) -> bool:
    points = left.labelled_points(), right.labelled_points()
    return all(map(len, points)) and bool(points[0][:, 0].mean() < points[1][:, 0].mean())


def _listed(values: set[int]) -> str:
    more = f" and {len(values) - 12} more" if len(values) > 12 else ""
    return f"the value{'s' * (len(values) > 1)} {', '.join(map(str, sorted(values)[:12]))}{more}"


def build_atlas_folder(
    cases: Sequence[Case],
    table: LabelTable,
    template: Template,
    folder: Path,
    *,
    name: str,
    credits: tuple[str, ...] = (),
    grey_matter_only: bool = False,
    mean_template: bool = False,
    notify: Notify = lambda message: None,
    train_corrector: Callable[[Atlas, Notify], Corrector | None] = lambda atlas, notify: None,
) -> None:
    """The folder appears only once the atlas is whole."""
    with new_folder(folder) as scratch, single_threaded_blas():
        survey = survey_cases(cases, table, notify)
        if mean_template and survey.whole_heads < LEAST_BRAINS:
            raise too_few_brains(survey.whole_heads)
        index = start_atlas(
            scratch,
            name=name,
            protocol=own_protocol(name),
            credits=credits,
            table=survey.table,
            template=template,
            grey_matter_only=grey_matter_only,
        )

        def add(number: int) -> Json:
            case = cases[number - 1]
            with naming(case):
                scan, labels = read_case(case)
                sides = (case.side,) if case.side else SIDES
                subjects = link_subjects(
                    scan,
                    read_second(case),
                    labels,
                    survey.table,
                    template,
                    id=case.id,
                    person=case.subject,
                    sides=sides,
                )
            return write_subject(scratch, number, subjects)

        for entry in map_in_threads(add, range(1, len(cases) + 1)):
            index["subjects"].append(entry)
            notify(f"Aligned {entry['id']} ({entry['number']} of {len(cases)})")
        write_index(scratch, index)
        if mean_template:
            index["population"] = add_population(scratch, cases, notify)
        corrector = train_corrector(load_atlas(scratch), notify)
        if corrector:
            index["corrector"] = write_corrector(scratch, corrector)
        write_index(scratch, index)


def add_population(folder: Path, cases: Sequence[Case], notify: Notify) -> Json:
    """The subjects' mean becomes the atlas's template in their contrast. Returns the entry for the index."""
    atlas = load_atlas(folder)
    tissue_maps = {case.id: partial(read_labels, case.tissues) for case in cases if case.tissues}
    averages = average_subjects(atlas, tissue_maps, notify)
    write_template(folder, with_mean_brain(atlas.template, averages))
    return write_population(folder, averages, atlas.table)


@contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """A scratch folder that becomes `folder` if the block succeeds."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: it exists already and is not empty. Choose a new folder.")
    with scratch_folder(folder.absolute().parent) as scratch:
        yield scratch
        if folder.is_dir():
            folder.rmdir()
        move(scratch, folder, named=folder)
