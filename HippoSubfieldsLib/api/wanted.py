"""What a caller can ask to have measured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ..core.events import Notify, silent, warning
from ..core.images.landmarks import UserPoint
from ..core.person import Person
from ..formats.markups import read_points
from ..formats.scan_files import ScanFile
from ..results.content import Content
from ..results.measures.norms import OTHER_NETWORK, Norms, norms_or_usual, read_norms
from ..studies.follow_up.change import Day, day_of
from .conventions import NormsLike, PathLike

FROM_DICOM = "dicom"  # in place of a date


@dataclass(frozen=True)
class Wanted:
    person: Person
    age_from_dicom: bool = False
    norms: Norms | None = None
    points: tuple[UserPoint, ...] | None = None
    template_space: bool = False
    case_id: str | None = None
    scanned_on: str | None = None

    @staticmethod
    def of(
        *,
        age: float | None = None,
        sex: str | None = None,
        age_from_dicom: bool = False,
        norms: NormsLike | None = None,
        points: PathLike | None = None,
        template_space: bool = False,
        id: str | None = None,
        date: Day | None = None,
        notify: Notify = silent,
    ) -> "Wanted":
        """Checked, before any long work."""
        site_norms = norms if norms is None or isinstance(norms, dict) else read_norms(Path(norms))
        places = None if points is None else tuple(read_points(Path(points), notify))
        name = " ".join((id or "").split()) or None
        day = None if date is None else FROM_DICOM if date == FROM_DICOM else day_of(date).isoformat()
        return Wanted(Person.of(age, sex), age_from_dicom, Norms.if_any(site_norms), places, template_space, name, day)

    def applied(self, content: Content, source: ScanFile, notify: Notify) -> Content:
        """What is not asked for stays as the record has it."""
        person = self.person
        if self.age_from_dicom:
            person = person.filled_from(source.person())
            if person.age is None:
                notify(warning("the scan has no DICOM header that gives an age."))
        record = content.record
        scanned_on = self.scanned_on
        if scanned_on == FROM_DICOM and (scanned_on := source.study_date()) is None:
            notify(warning("the scan has no DICOM header that gives a date."))
        record = replace(
            record,
            person=person.filled_from(record.person),
            points=self.points or record.points,
            case_id=self.case_id or record.case_id,
            scanned_on=scanned_on or record.scanned_on,
        )
        if norms_or_usual(self.norms).are_of_another_network(record):
            notify(warning(OTHER_NETWORK))
        return replace(content, record=record, norms=self.norms)

    def at_scan(self, number: int, years: Sequence[float] | None, dates: Sequence[Day] | None) -> "Wanted":
        """Of a follow-up, from 0. The age is that at the first scan; without dates, the others have none."""
        age = self.person.age
        if age is not None and number:
            age = round(age + years[number], 1) if years else None
        day = day_of(dates[number]).isoformat() if dates else None
        return replace(self, person=replace(self.person, age=age), scanned_on=day)
