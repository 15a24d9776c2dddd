"""Reading labelled scans, and naming every faulty one before any long work starts."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.errors import InputError, about
from ...core.events import Notify, silent, warning
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import LabelTable
from ...core.images.resampling import resample_labels
from ...core.sides import SIDES
from ...core.threads import map_in_threads
from ...formats.manifest import Case
from ...formats.scan_files import read_scan
from ...formats.volume_files import read_labels
from ...segmentation.locating.cleaning import check_scan
from ...segmentation.locating.preparation import is_small
from ...segmentation.registration.elastix import RegistrationError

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
