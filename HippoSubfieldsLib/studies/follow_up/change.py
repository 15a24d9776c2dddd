"""The change of each structure between scans, a year, and against what rescanning alone brings about."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ...core.errors import InputError
from ...core.images.label_table import Label
from ...core.person import ADULT_YEARS, Day, day_of
from ...core.scan_kinds import ScanKind
from ...results.measures.dependability import (
    REPEATABILITY_FILE,
    USUAL_WHOLE_MM3,
    Repeatability,
    key_of,
    measured_figures,
)
from ...results.measures.volumes import asymmetry_percent, sums_by_side, whole_volumes
from ...results.records.quality import Quality
from ...results.records.rows import VOLUME, WHOLE, StructureVolume
from ...results.records.run import RunRecord

# Scripts find the sums in change.csv by these names.
STARTER_WHOLE = "Hippocampus without EC"
ALL_STRUCTURES = "All structures"
MOST_GROWTH = 1.5  # times the error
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

    def since(self, earlier: "Change") -> "Change":
        """Compare the structure with an earlier scan in place of the first."""
        error = max(self.repeatability_percent, earlier.repeatability_percent)
        years = None if self.years is None or earlier.years is None else self.years - earlier.years
        return _change(self.scan, self.name, self.side, (earlier.volume_mm3, self.volume_mm3), error, years)


def _change(scan: int, name: str, side: str, volumes: tuple[float, float], error: float, years: float | None) -> Change:
    before, after = volumes
    percent = asymmetry_percent(after, before)
    rates = [round(value / years, 2) if years and years >= LEAST_YEARS else None for value in (percent, error)]
    return Change(scan, name, side, after, round(after - before, 1), round(percent, 2), round(error, 2), years, *rates)


@dataclass(frozen=True)
class Comparison:
    """The content of follow-up.json."""

    quality: Quality
    changes: tuple[Change, ...] = ()
    protocol: str = ""
    years: tuple[float, ...] | None = None
    corrected: bool = False
    # For each scan and label value: its volume as fitted, which is finer than a count, and that of its voxels.
    basis: tuple[dict[str, tuple[float, ...]], ...] = ()
    error_factors: tuple[float, ...] | None = None
    reordered: bool = False  # whether the scans were given in another order than that of their visits

    def following(self, runs: Sequence[RunRecord]) -> "Comparison":
        """Work out the verdict and the changes from each scan's labels as they now are."""
        shared = set.intersection(*map(set, self.basis), *({str(row.index) for row in run.all_volumes} for run in runs))
        volumes = []
        for basis, run in zip(self.basis, runs, strict=True):
            volumes.append(
                [
                    _fitted(row, *basis[str(row.index)], scale=run.scanner_scale or 1)
                    for row in run.all_volumes
                    if str(row.index) in shared
                ]
            )
        changes = changes_from_first(volumes, runs, self.years, self.error_factors) if shared else ()
        return replace(
            self,
            quality=_joint_quality([run.quality for run in runs]).with_reasons(*_growth(changes, runs)),
            changes=changes,
            corrected=any(run.review.corrected for run in runs),
        )


def years_from_first(dates: Sequence[Day], count: int) -> list[float]:
    days = [day_of(day).toordinal() for day in dates]
    if len(days) != count or any(later < earlier for earlier, later in pairwise(days)):
        raise InputError("A follow-up needs one date for each scan, with the earliest scan first.")
    return [round((day - days[0]) / 365.25, 4) for day in days]


def changes_from_first(
    volumes: Sequence[Sequence[StructureVolume]],
    runs: Sequence[RunRecord],
    years: Sequence[float] | None = None,
    error_factors: Sequence[float] | None = None,
) -> tuple[Change, ...]:
    """Compare each scan's structures, neighbours and whole with those of the first.

    `error_factors` say, for each scan, how many times wider its errors are than those of two good 1 mm scans.
    """
    legend = runs[0].legend
    own = {label.value for label in legend}
    rows = [[*scan, *_sums([row for row in scan if row.index in own], legend)] for scan in volumes]
    changes = []
    for number, scan in enumerate(rows):
        elapsed = years[number] if years else None
        errors = errors_between(runs[0], runs[number])
        widening = max((error_factors[number] if error_factors else 1) / kind_factor(errors), 1)
        for first, now in zip(rows[0], scan, strict=True):
            sizes = first.volume_mm3, now.volume_mm3
            error = widening * errors.volume_error(_plain(now.name), sum(sizes) / 2)
            changes.append(_change(number + 1, now.name, now.side, sizes, error, elapsed))
    return tuple(changes)


def errors_between(first: RunRecord, other: RunRecord) -> Repeatability:
    """Return the errors that the two scans' own reports give, or the wider ones if they differ."""
    return max(map(Repeatability.of, (first, other)), key=kind_factor)


def kind_factor(errors: Repeatability) -> float:
    """Tell how many times wider a kind of scan's error of the whole hippocampus is than a 1 mm T1's."""
    usual = next(iter(measured_figures(REPEATABILITY_FILE).values()))[ScanKind.T1]
    return round(errors.volume_error(WHOLE, USUAL_WHOLE_MM3) / usual[key_of(WHOLE, VOLUME)], 2)


def is_change_shown(name: str, runs: Sequence[RunRecord]) -> bool:
    """Tell whether every scan's own report shows this structure."""
    return all(run.is_reportable and Repeatability.of(run).is_shown(_plain(name)) for run in runs)


def _plain(name: str) -> str:
    return WHOLE if name in (STARTER_WHOLE, ALL_STRUCTURES) else name


def _sums(volumes: Sequence[StructureVolume], legend: Sequence[Label]) -> list[StructureVolume]:
    parts = {label.name for label in legend if label.side and label.role.in_hippocampus}
    neighbours = {label.name for label in legend if label.side} - parts
    if len(parts | neighbours) == 1:
        return []
    wholes = whole_volumes(volumes, legend)
    if neighbours == {"EC"} and parts > {"DG", "Sub"}:
        return [replace(whole, name=STARTER_WHOLE) for whole in wholes]
    return [*sums_by_side(volumes, ALL_STRUCTURES), *(wholes if neighbours and len(parts) > 1 else [])]


def _fitted(now: StructureVolume, fitted_mm3: float, counted_mm3: float, *, scale: float) -> StructureVolume:
    """Add what corrections have made of a structure's count to its volume as it was fitted."""
    return replace(now, volume_mm3=round(max(fitted_mm3 + (now.volume_mm3 - counted_mm3) / scale, 0), 1))


def _growth(changes: Sequence[Change], runs: Sequence[RunRecord]) -> list[str]:
    """Doubt a hippocampus that grows, as an adult's does not. Most often the scans are in the wrong order."""
    is_child = (runs[0].person.age or ADULT_YEARS) < ADULT_YEARS
    for change in changes if not (is_child or any(run.review.corrected for run in runs)) else ():
        if _plain(change.name) == WHOLE and change.change_percent > MOST_GROWTH * change.repeatability_percent:
            return [
                f"The {change.side} hippocampus is {change.change_percent:.0f}% larger in scan {change.scan}. "
                "Check the order of the scans, and whether it is swollen."
            ]
    return []


def _joint_quality(qualities: Sequence[Quality]) -> Quality:
    """The worst verdict. What does not hold for every scan says whose it is."""

    def joined(of_each: Sequence[Sequence[str]]) -> tuple[str, ...]:
        texts = [
            text if all(text in others for others in of_each) else f"Scan {number}: {text}"
            for number, own in enumerate(of_each, start=1)
            for text in own
        ]
        return tuple(dict.fromkeys(texts))

    worst = max(qualities, key=lambda quality: quality.severity)
    return Quality(worst.verdict, joined([own.reasons for own in qualities]), joined([own.notes for own in qualities]))
