"""Bringing a stored result up to date. The shell, a batch and the worklist all do it here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.events import Notify, silent, warning
from ...core.images.landmarks import UserPoint
from ...core.options import DicomChoice, PathLike
from ...core.person import Day, Person, day_of
from ...formats.markups import read_points
from ...formats.scan_files import ScanFile
from ..measures.norms import OTHER_NETWORK, norms_of, read_norms
from ..records.files import FILES, LABELS, NOT_FROM_LABELS
from ..records.review import Decision
from ..records.run import BatchState
from ..result import NormsFile, Result
from ..unfolding.source import fetch_mesh
from .given_scans import read_as_before
from .reading import read_result
from .store import Draft, Store
from .writing import Extras, write_result

FROM_DICOM = "dicom"  # in place of a date


@dataclass(frozen=True)
class Wanted:
    """A caller's wishes for what is measured and recorded. What it leaves open stays as the record has it."""

    person: Person = field(default_factory=Person)
    age_from_dicom: bool = False
    norms: NormsFile | None = None
    points: tuple[UserPoint, ...] | None = None
    extras: Extras = field(default_factory=Extras)
    case_id: str | None = None
    scanned_on: str | None = None
    decision: Decision | None = None
    reader: str = ""
    comment: str | None = None
    batch: BatchState | None = None

    @staticmethod
    def of(
        notify: Notify,
        *,
        age: float | None = None,
        sex: str | None = None,
        norms: PathLike | NormsFile | None = None,
        points: PathLike | None = None,
        id: str | None = None,
        date: Day | None = None,
        template_space: bool = False,
        dicom_pictures: bool = False,
        unfold: bool = False,
        **others: Any,
    ) -> "Wanted":
        """Check the arguments of a public function, before any long work."""
        site_norms = norms if norms is None or isinstance(norms, dict) else read_norms(Path(norms))
        if norms_of(site_norms).ages is None:
            notify(warning("the ages of these norms' controls are unknown, so they may not fit this person's."))
        if others.get("decision") not in (None, "accepted", "rejected"):
            raise InputError(f"The decision {others['decision']!r} is unknown. Choose one of accepted, rejected.")
        if unfold:
            fetch_mesh(notify)
        return Wanted(
            Person.of(age, sex),
            norms=site_norms,
            points=None if points is None else tuple(read_points(Path(points), notify)),
            extras=Extras(template_space, dicom_pictures, unfold),
            case_id=" ".join((id or "").split()) or None,
            scanned_on=None if date is None else FROM_DICOM if date == FROM_DICOM else day_of(date).isoformat(),
            **others,
        )

    def applied(self, result: Result, source: ScanFile, notify: Notify) -> Result:
        run = result.run
        person = self.person.filled_from(source.person()) if self.age_from_dicom else self.person
        if self.age_from_dicom and person.age is None:
            notify(warning("the scan has no DICOM header that gives an age."))
        scanned_on = source.study_date() if self.scanned_on == FROM_DICOM else self.scanned_on
        if self.scanned_on and not scanned_on:
            notify(warning("the scan has no DICOM header that gives a date."))
        if self.points and not result.scan.grid.contains([point.position for point in self.points]).any():
            notify(warning("none of the points lies in the scan. Give them in its own coordinates, in mm."))
        review = run.review.decided(self.decision, self.reader) if self.decision else run.review
        run = replace(
            run,
            person=person if self.batch else person.filled_from(run.person),  # a batch's table has the last word
            points=self.points or run.points,
            case_id=self.case_id or run.case_id,
            scanned_on=scanned_on or run.scanned_on,
            review=review.commented(self.comment, self.reader),
            batch=self.batch or run.batch,
        )
        if norms_of(self.norms).are_of_another_network(run):
            notify(warning(OTHER_NETWORK))
        return replace(result, run=run, site_norms=self.norms)


@dataclass(frozen=True)
class Revision:
    """The changes to make to a stored result."""

    wanted: Wanted
    notify: Notify = silent
    relabel: Callable[[Result], Result] = lambda result: result
    second: Path | None = None
    others: Sequence[Path] = ()  # the rest of an examination's scans
    choice: DicomChoice = field(default_factory=DicomChoice)  # what it leaves open is as it was in the run


FROM_LABELS = [file.name for file in FILES if file.follows_labels]


def revise(store: Store, scan: Path, revision: Revision) -> Result:
    """Replace a stored result by its revision. The caller holds the store's lock."""
    with store.replacing(revision.notify, FROM_LABELS) as draft:
        return draft_revision(store, scan, revision, draft)


def draft_revision(store: Store, scan: Path, revision: Revision, draft: Draft) -> Result:
    """Read a stored result with the user's edits, and write its revision into a draft."""
    notify = revision.notify
    record = store.record()
    scans = read_as_before([scan, *revision.others], record, revision.choice, revision.second)
    source = scans.first
    stored, to_keep = read_result(store, record, scans, notify)
    if scans.second is None and (second := record.scan_used(second=True)) and second.contrast != "T1":
        notify(warning("the second scan was not given, so its signal is left out."))
    for used, given in zip(record.signal_scans or (), scans.for_signal, strict=True):
        if given is None:
            notify(warning(f"the {used.contrast} was not given, so its signal is left out."))
    if revision.wanted.norms is None and record.norms not in (None, norms_of(None).name):
        notify(warning("the result was compared with other norms before. Give them again with --norms."))
    result = revision.wanted.applied(revision.relabel(stored), source, notify)
    draft.to_keep.update(to_keep)
    if _loses_strokes(stored, result):
        draft.to_keep.update(store.edited_files(record) or [store.path(LABELS)])
    result = write_result(result, source, draft.folder, notify, extras=revision.wanted.extras.and_those_in(store))
    stale = [name for name in NOT_FROM_LABELS if store.path(name).exists()]
    if stale and result.volumes != record.volumes:
        notify(warning(f"{' and '.join(stale)} still show the labels as they were before."))
    return result


def _loses_strokes(before: Result, after: Result) -> bool:
    """Tell whether a voxel that a user painted has changed. Without the automatic labels, any voxel may be one."""
    changed = before.labels.array != after.labels.array
    return bool(changed.any() if before.painted is None else changed[before.painted.array].any())
