"""The change of each structure between scans, a year, and against what rescanning alone brings about."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise

from ...core.errors import InputError
from ...core.images.label_table import Label
from ...results.measures.volumes import asymmetry_percent, sums_by_side, whole_volumes
from ...results.records.rows import StructureVolume

# Scripts find the sums in change.csv by these names.
STARTER_WHOLE = "Hippocampus without EC"
ALL_STRUCTURES = "All structures"
# Two scans of one day differ by less than this, for a structure of this size; a smaller one repeats less well.
REPEATABILITY_PERCENT = 2.0
AT_MM3 = 4000
NEIGHBOURS_FACTOR = 2  # on the error: they are labelled in each scan by itself
LEAST_YEARS = 0.5  # a shorter time would only blow up the error


@dataclass(frozen=True)
class Change:
    """One row of change.csv: a structure's change from the first scan. Swapping two scans only flips the signs.

    Attributes:
        scan: The scan's number, from 1.
        name: The structure.
        side: `left` or `right`.
        volume_mm3: Its volume in this scan.
        change_mm3: That, less its volume in the first.
        change_percent: The same as a percentage of the mean of the two volumes.
        repeatability_percent: How far two scans may differ with no true change.
        years: The time since the first scan, if dates were given.
        change_percent_per_year: The change, divided by that time if it is at least half a year.
        repeatability_percent_per_year: The repeatability, divided by that time.
    """

    scan: int
    name: str
    side: str
    volume_mm3: float
    change_mm3: float
    change_percent: float
    repeatability_percent: float = 0.0
    years: float | None = None
    change_percent_per_year: float | None = None
    repeatability_percent_per_year: float | None = None


Day = date | str


def day_of(day: Day) -> date:
    try:
        return date.fromordinal((date.fromisoformat(day.strip()) if isinstance(day, str) else day).toordinal())
    except (ValueError, AttributeError) as error:
        raise InputError(f"A date cannot be read ({error}). Write it as 2026-03-31.") from error


def years_from_first(dates: Sequence[Day], count: int) -> list[float]:
    days = [day_of(day).toordinal() for day in dates]
    if len(days) != count or any(later < earlier for earlier, later in pairwise(days)):
        raise InputError("A follow-up needs one date for each scan, with the earliest scan first.")
    return [round((day - days[0]) / 365.25, 4) for day in days]


def rescan_percent(first_mm3: float, second_mm3: float) -> float:
    """How far two good 1 mm scans of one day may differ, for a structure of these two volumes."""
    return REPEATABILITY_PERCENT * math.sqrt(2 * AT_MM3 / max(first_mm3 + second_mm3, 1))


def changes_from_first(
    volumes: Sequence[Sequence[StructureVolume]],
    legend: Sequence[Label],
    years: Sequence[float] | None = None,
    error_factors: Sequence[float] | None = None,
) -> tuple[Change, ...]:
    """Of each scan's structures, the neighbours, and the whole. `error_factors` widen each scan's repeatability."""
    own = {label.value for label in legend}
    rows = [[*scan, *_sums([row for row in scan if row.index in own], legend)] for scan in volumes]
    changes = []
    for number, scan in enumerate(rows):
        elapsed = years[number] if years else None
        for first, now in zip(rows[0], scan, strict=True):
            percent = asymmetry_percent(now.volume_mm3, first.volume_mm3)
            noise = rescan_percent(first.volume_mm3, now.volume_mm3) * (error_factors[number] if error_factors else 1)
            if now.index and now.index not in own:
                noise *= NEIGHBOURS_FACTOR
            rates = [
                round(value / elapsed, 2) if elapsed and elapsed >= LEAST_YEARS else None for value in (percent, noise)
            ]
            sizes = now.volume_mm3, round(now.volume_mm3 - first.volume_mm3, 1)
            changes.append(
                Change(number + 1, now.name, now.side, *sizes, round(percent, 2), round(noise, 2), elapsed, *rates)
            )
    return tuple(changes)


def _sums(volumes: Sequence[StructureVolume], legend: Sequence[Label]) -> list[StructureVolume]:
    parts = {label.name for label in legend if label.side and label.role.in_hippocampus}
    neighbours = {label.name for label in legend if label.side} - parts
    if len(parts | neighbours) == 1:
        return []
    wholes = whole_volumes(volumes, legend)
    if neighbours == {"EC"} and parts > {"DG", "Sub"}:
        return [replace(whole, name=STARTER_WHOLE) for whole in wholes]
    return [*sums_by_side(volumes, ALL_STRUCTURES), *(wholes if neighbours and len(parts) > 1 else [])]


def after_corrections(volumes: Sequence[StructureVolume], gained: Mapping[int, float]) -> list[StructureVolume]:
    """`gained` is what a user's corrections have added to each label value, in mm³."""
    return [
        replace(volume, volume_mm3=round(max(volume.volume_mm3 + gained.get(volume.index, 0), 0), 1))
        for volume in volumes
    ]


def structure_volumes(
    changes: Sequence[Mapping], scan: int, values: Mapping[tuple[str, str], int]
) -> list[StructureVolume]:
    """Those of one scan in a table of changes. `values` has the label of each structure's name and side."""
    own = [change for change in changes if change["scan"] == scan and (change["name"], change["side"]) in values]
    return [StructureVolume(e["name"], e["side"], e["volume_mm3"], values[e["name"], e["side"]], 0) for e in own]
