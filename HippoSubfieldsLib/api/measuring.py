"""Measuring and refining stored results, after their labels were corrected in another program."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.events import Notify, silent
from ..core.options import DicomChoice, PathLike, optional_path, paths_of
from ..core.person import Day
from ..results.correcting.carrying import refined
from ..results.records.review import Decision
from ..results.records.rows import Measure
from ..results.report.findings import sentences
from ..results.report.shown import shown_pairs
from ..results.result import NormsLike, Result
from ..results.store.revising import Revision, Wanted
from ..studies.follow_up.layout import is_follow_up
from ..studies.revising import revise_anywhere


def measure(
    result: PathLike,
    scans: PathLike | Sequence[PathLike],
    *,
    second: PathLike | None = None,
    series: int | None = None,
    echo: int | None = None,
    image_type: str | None = None,
    age: float | None = None,
    sex: str | None = None,
    age_from_dicom: bool = False,
    norms: NormsLike | None = None,
    points: PathLike | None = None,
    id: str | None = None,
    date: Day | None = None,
    dates: Sequence[Day] | None = None,
    template_space: bool = False,
    dicom_pictures: bool = False,
    unfold: bool = False,
    decision: Decision | None = None,
    reader: str = "",
    comment: str | None = None,
    notify: Notify = silent,
) -> tuple[Measure, ...]:
    """Bring a stored result up to date with its labels, as a user has left them.

    A follow-up or cohort that the result is part of gets its table renewed too.

    Args:
        result: A result folder, a follow-up folder, or the folder or label file of a cohort's case.
        scans: The scan or the examination that was segmented, or a follow-up's scans in their order.
        second: The second scan, if the run had one.
        series: The number of a DICOM series. By default it is chosen as in the run.
        echo: The echo of that series, from 1. By default it is chosen as in the run.
        image_type: `magnitude`, `phase`, `real` or `imaginary`. By default it is chosen as in the run.
        age: In years. For a follow-up, it is the age at the first scan. By default the recorded one stays.
        sex: `F` or `M`. By default the recorded one stays.
        age_from_dicom: Whether to take age and sex from the header.
        norms: A site's own norms file.
        points: A file of points, at each of which the structure is named.
        id: The name of the case on its report. It is recorded.
        date: That of the scan, such as `2026-03-31`, or `dicom` to take it from the header. It is recorded.
        dates: Those of a follow-up's scans.
        template_space: Whether to write the labels in the ICBM152 template's space too.
        dicom_pictures: Whether to write coronal pictures with outlines as a DICOM series, for a DICOM scan.
        unfold: Whether to fit HippUnfold's mesh to each side, for surfaces and flat maps of thickness and signal.
        decision: `accepted` or `rejected`, of the labels as they now are. An acceptance ends when they change.
        reader: The name of whoever decides, for the report.
        comment: A remark for the record, and for a cohort's table.
        notify: It is called with each line of progress and each warning.

    Returns:
        The rows of measures.csv. For a follow-up, they are those of its last scan.

    Raises:
        InputError: If there is no whole result, or the scan is not the one that was segmented.
        OSError: If a file cannot be replaced. The result is then as it was.

    Example:
        ```python
        rows = measure("out", "head.nii.gz", age=71)
        ```
    """
    folder = Path(result)
    paths = paths_of(scans)
    wanted = Wanted.of(
        notify,
        age=age,
        sex=sex,
        age_from_dicom=age_from_dicom,
        norms=norms,
        points=points,
        template_space=template_space,
        dicom_pictures=dicom_pictures,
        unfold=unfold,
        id=id,
        date=date,
        decision=decision,
        reader=reader,
        comment=comment,
    )
    if is_follow_up(folder):
        from ..studies.follow_up.files import revise_follow_up  # it loads the whole pipeline
        from ..studies.follow_up.visits import scans_of

        return _told(
            revise_follow_up(folder, dict(enumerate(scans_of(paths))), Revision(wanted, notify), dates), notify
        )
    if dates:
        raise InputError(f"{folder}: it is no follow-up. Give no dates.")
    choice = DicomChoice(series, echo, image_type)
    revision = Revision(wanted, notify, second=optional_path(second), others=paths[1:], choice=choice)
    return _told(revise_anywhere(folder, paths[0], revision), notify)


def refine(
    result: PathLike,
    scan: PathLike | Sequence[PathLike],
    *,
    restore_automatic: bool = False,
    second: PathLike | None = None,
    series: int | None = None,
    echo: int | None = None,
    image_type: str | None = None,
    norms: NormsLike | None = None,
    notify: Notify = silent,
) -> tuple[Measure, ...]:
    """Carry the corrections in a result's label file from the painted slices to the others, and measure again.

    No painted voxel changes, nor does a side without one. A second call with no new edit changes nothing.

    Args:
        result: A result folder, a follow-up's `scan-N`, or the folder or label file of a cohort's case.
        scan: The scan or the examination that was segmented.
        restore_automatic: Go back to the automatic labels instead. The corrected ones are kept beside them.
        second: The second scan, if the run had one.
        series: As for `measure`.
        echo: As for `measure`.
        image_type: As for `measure`.
        norms: A site's own norms file, if the result was compared with one.
        notify: It is told how much was painted and carried, and is called with each warning.

    Returns:
        The rows of measures.csv.

    Raises:
        InputError: If there is no whole result, its automatic labels are lost, or the scan is another.
        OSError: If a file cannot be replaced. The result is then as it was.

    Example:
        ```python
        segment("t2.nii.gz", "out")
        # Correct a few slices of out/labels.nii.gz in ITK-SNAP, and then:
        rows = refine("out", "t2.nii.gz", notify=print)
        ```
    """
    folder = Path(result)
    if is_follow_up(folder):
        raise InputError(f"{folder}: a follow-up is refined scan by scan. Give a folder such as {folder / 'scan-2'}.")

    def relabel(stored: Result) -> Result:
        if stored.automatic is None:
            raise InputError(
                f"{folder}: it does not hold its automatic labels, so your corrections cannot be told from them. "
                "Use `measure`, or segment the scan again into another folder and correct that."
            )
        revised = replace(stored, labels=stored.automatic, painted=None) if restore_automatic else refined(stored)
        is_same = np.array_equal(revised.labels.array, stored.labels.array)
        return revised if is_same else revised.with_run(review=stored.run.review.after_edit())

    first, *others = paths_of(scan)
    choice = DicomChoice(series, echo, image_type)
    revision = Revision(Wanted.of(notify, norms=norms), notify, relabel, optional_path(second), others, choice)
    revised = revise_anywhere(folder, first, revision)
    size = revised.run.corrections
    if size is None:
        notify("The labels are the automatic ones.")
    else:
        notify(f"You have painted {size.painted_mm3:.0f} mm3, and another {size.carried_mm3:.0f} mm3 have followed.")
    return _told(revised, notify)


def _told(result: Result, notify: Notify) -> tuple[Measure, ...]:
    """Tell the caller what the report now says, and return the rows of measures.csv."""
    notify(" ".join([*sentences(result.run, shown_pairs(result)), f"Verdict: {result.quality.verdict}"]))
    return result.measures
