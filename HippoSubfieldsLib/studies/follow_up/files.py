"""A follow-up's folder: a result for each scan, and the comparison beside them. They are replaced as one."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.events import Listener, Notify
from ...core.files import write_json, write_rows
from ...core.images.image import LabelMap
from ...core.options import Options
from ...core.person import Day, day_of
from ...core.typed_json import from_json, to_json
from ...formats.scan_files import ScanFile, read_scan
from ...results.measures.measuring import measured
from ...results.records.files import FILES, REPORT, REPORT_PDF, SLICES
from ...results.records.run import NO_RESULT, RECORD, ScanUsed, read_record
from ...results.report.pages import write_page
from ...results.result import NormsFile, Result
from ...results.store.given_scans import recorded_as
from ...results.store.revising import FROM_LABELS, Revision, Wanted, draft_revision
from ...results.store.store import Store
from ...results.store.writing import write_result
from ...segmentation.atlas.model import Atlas
from .change import Change, Comparison, years_from_first
from .layout import CHANGE_TABLE, COMPARISON, SCAN_FOLDERS
from .page import follow_up_page, read_slices
from .together import FollowUp, segment_together
from .visits import REORDERED, Timeline, Visit

FORMAT = "hipposubfields-follow-up"
VERSION = 1
OWN_FILES = (COMPARISON, CHANGE_TABLE, REPORT, REPORT_PDF)


def follow_up_store(folder: Path) -> Store:
    names = [*OWN_FILES, *(f"{home}/{file.name}" for home in SCAN_FOLDERS for file in FILES)]
    return Store(folder, {name: name for name in names})


def run_follow_up(
    visits: Sequence[Visit],
    dates: Sequence[Day] | None,
    atlas: Atlas,
    options: Options,
    listener: Listener,
    lesion: LabelMap | None = None,
) -> tuple[FollowUp, Timeline]:
    """Put the visits in order, and segment them together. `lesion` lies in the scan that was given first."""
    timeline = Timeline.of(visits, dates)
    with_lesion = [visit.file for visit in timeline.visits].index(visits[0].file) if visits else 0
    found = segment_together(timeline.files, atlas, options, listener, timeline.years, lesion, with_lesion)
    results = [
        result.with_run(
            dicom_choice=visit.file.stack and replace(visit.choice, series=visit.file.stack.number),
            person=visit.person,
            scanned_on=visit.day.isoformat() if visit.day else None,
        )
        for result, visit in zip(found.scans, timeline.visits, strict=True)
    ]
    return FollowUp(tuple(results), replace(found.comparison, reordered=REORDERED in timeline.findings)), timeline


def finish_follow_up(
    found: FollowUp, sources: Sequence[ScanFile], wanted: Wanted, folder: Path | None, notify: Notify
) -> FollowUp:
    """Measure each scan of a follow-up, and write it all into `folder` if there is one."""
    results = []
    for number, (result, source) in enumerate(zip(found.scans, sources, strict=True)):
        result = _at_scan(wanted, number, found.years, None).applied(result, source, notify)
        results.append(
            write_result(result, source, folder / SCAN_FOLDERS[number], notify) if folder else measured(result)
        )
    if folder is not None:
        _write(found.comparison, {}, folder, [folder / home for home in SCAN_FOLDERS[: len(results)]], wanted.norms)
    return FollowUp(tuple(results), found.comparison.following([result.run for result in results]))


def revise_follow_up(
    folder: Path,
    scans: Mapping[int, Path],
    revision: Revision,
    dates: Sequence[Day] | None = None,
    *,
    only_one: bool = False,
) -> Result:
    """Revise all the `scans` of a follow-up, which go by their number from 0, or `only_one`. Return the last."""
    store = follow_up_store(folder)
    with store.locked(revision.notify):
        comparison, content = read_comparison(folder)
        homes = SCAN_FOLDERS[: len(comparison.basis)]
        if max(scans, default=0) >= len(homes) or (len(scans) != len(homes) and not only_one):
            raise InputError(f"{folder}: this follow-up has {len(homes)} scans. Give them all, in their order.")
        if comparison.reordered and not only_one:
            scans = _in_recorded_order(scans, [read_record(folder / home / RECORD).scans[0] for home in homes])
        if dates:
            comparison = replace(comparison, years=tuple(years_from_first(dates, len(homes))))
        names = [*OWN_FILES, *(f"{homes[number]}/{name}" for number in scans for name in FROM_LABELS)]
        with store.replacing(revision.notify, names) as draft:
            for number, scan in scans.items():
                wanted = revision.wanted if only_one else _at_scan(revision.wanted, number, comparison.years, dates)
                own_draft = replace(draft, folder=draft.folder / homes[number])
                result = draft_revision(
                    Store(folder / homes[number]), scan, replace(revision, wanted=wanted), own_draft
                )
            places = [(draft.folder if number in scans else folder) / home for number, home in enumerate(homes)]
            _write(comparison, content, draft.folder, places, revision.wanted.norms)
    return result


def read_comparison(folder: Path) -> tuple[Comparison, dict[str, Any]]:
    """Read follow-up.json. Its whole content comes with it, so that keys of a later release can be kept."""
    try:
        content = json.loads((folder / COMPARISON).read_text(encoding="utf-8"))
        comparison = from_json(Comparison, content)
        if (content["format"], content["version"]) != (FORMAT, VERSION) or not (comparison.changes or comparison.basis):
            raise ValueError
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder}: {NO_RESULT}") from error
    if not comparison.basis:
        numbers = sorted({change.scan for change in comparison.changes})
        comparison = replace(
            comparison, basis=tuple(_unrecorded_basis(comparison, folder, number) for number in numbers)
        )
    return comparison, content


def _in_recorded_order(scans: Mapping[int, Path], recorded: Sequence[ScanUsed]) -> Mapping[int, Path]:
    """Let the scans be given in any order, since the run has changed theirs."""
    known = {recorded_as(read_scan(path, prefer_t1=True).image, recorded): path for path in scans.values()}
    return {number: known[used] for number, used in enumerate(recorded)} if set(recorded) <= set(known) else scans


def _write(
    comparison: Comparison, earlier: Mapping[str, Any], folder: Path, homes: Sequence[Path], norms: NormsFile | None
) -> None:
    runs = [read_record(home / RECORD) for home in homes]
    comparison = comparison.following(runs)
    write_rows(folder / CHANGE_TABLE, Change, comparison.changes)
    write_page(follow_up_page(comparison, runs, [read_slices(home / SLICES) for home in homes], norms), folder)
    write_json(folder / COMPARISON, {"format": FORMAT, "version": VERSION, **earlier, **to_json(comparison)})


def _at_scan(wanted: Wanted, number: int, years: Sequence[float] | None, dates: Sequence[Day] | None) -> Wanted:
    """The age that is asked for is that at the first scan. Without dates, the others have none."""
    age = wanted.person.age
    if age is not None and number:
        age = round(age + years[number], 1) if years else None
    day = day_of(dates[number]).isoformat() if dates else None
    return replace(wanted, person=replace(wanted.person, age=age), scanned_on=day)


def _unrecorded_basis(comparison: Comparison, folder: Path, number: int) -> dict[str, tuple[float, ...]]:
    """An earlier release kept none. It may have measured one scan's corrections, and left the table as it was."""
    run = read_record(folder / SCAN_FOLDERS[number - 1] / RECORD)
    fitted = {(change.name, change.side): change.volume_mm3 for change in comparison.changes if change.scan == number}
    is_behind = run.review.corrected and not comparison.corrected
    return {
        str(row.index): (volume, volume * (run.scanner_scale or 1) if is_behind else row.volume_mm3)
        for row in run.all_volumes
        if (volume := fitted.get((row.name, row.side))) is not None
    }
