"""The visits of a follow-up: their scans, and their dates and order as far as DICOM or a BIDS data set tells them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.events import Finding
from ...core.options import DicomChoice
from ...core.person import Day, Person, day_of
from ...formats.bids import session_of, sessions_in
from ...formats.scan_files import ScanFile, read_scan
from .change import years_from_first

REORDERED = Finding("pass", "The scans were not given in the order of their visits, and were put in that order.")
CONTRADICTED = Finding("review", "The order of the scans contradicts the dates or ages in their headers. Check it.")


@dataclass(frozen=True, eq=False)
class Visit:
    file: ScanFile
    choice: DicomChoice = field(default_factory=DicomChoice)
    day: date | None = None
    person: Person = field(default_factory=Person)  # as a BIDS data set's tables have it

    @staticmethod
    def of(file: ScanFile, path: Path | None, choice: DicomChoice) -> "Visit":
        session = session_of(path) if path and not file.stack else None
        day = session.day if session else file.study_date()
        return Visit(file, choice, day_of(day) if day else None, session.person if session else Person())

    @property
    def age(self) -> float | None:
        return self.person.filled_from(self.file.person()).age


def scans_of(paths: Sequence[Path]) -> list[Path]:
    """A person's folder in a BIDS data set stands for one scan of each of their sessions."""
    return [scan for path in paths for scan in sessions_in(path) or [path]]


def read_visits(paths: Sequence[Path], series: Sequence[int] | None, choice: DicomChoice) -> list[Visit]:
    """Read each visit's scan. Of a whole examination that is its T1, for which there are norms."""
    if series and len(series) != len(paths):
        raise InputError("A follow-up needs one series number for each scan, or none.")
    choices = [replace(choice, series=series[number] if series else None) for number in range(len(paths))]
    return [Visit.of(read_scan(path, own, prefer_t1=True), path, own) for path, own in zip(paths, choices, strict=True)]


@dataclass(frozen=True)
class Timeline:
    visits: Sequence[Visit]  # the earliest first
    findings: tuple[Finding, ...] = ()

    @staticmethod
    def of(visits: Sequence[Visit], dates: Sequence[Day] | None = None) -> "Timeline":
        """Put the visits in order. `dates` that a user gives count before those of the headers."""
        ordered = list(visits)
        for key in ("age", "day") if dates is None else ():
            if all(getattr(visit, key) is not None for visit in visits):
                ordered.sort(key=lambda visit: getattr(visit, key))
        findings = [REORDERED] if ordered != list(visits) else []
        if any(_runs_backwards([getattr(visit, key) for visit in ordered]) for key in ("age", "day")):
            findings.append(CONTRADICTED)
        if dates:
            years_from_first(dates, len(visits))
            ordered = [replace(visit, day=day_of(day)) for visit, day in zip(ordered, dates, strict=True)]
        elif len({visit.day for visit in ordered}) == 1 or None in {visit.day for visit in ordered}:
            ordered = [replace(visit, day=None) for visit in ordered]  # anonymisers give every visit the same date
        return Timeline(ordered, tuple(findings))

    @property
    def dates(self) -> list[date] | None:
        return [visit.day for visit in self.visits if visit.day] or None

    @property
    def years(self) -> list[float] | None:
        return years_from_first(self.dates, len(self.visits)) if self.dates else None

    @property
    def files(self) -> list[ScanFile]:
        return [replace(visit.file, findings=(*self.findings, *visit.file.findings)) for visit in self.visits]


def _runs_backwards(times: Sequence[Any]) -> bool:
    return any(later < earlier for earlier, later in pairwise(time for time in times if time is not None))
