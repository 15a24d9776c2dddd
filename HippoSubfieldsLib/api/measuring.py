"""Measuring and refining stored results, after their labels were corrected in another program."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..core.errors import InputError
from ..core.events import Notify, silent
from ..core.images.image import LabelMap
from ..core.options import DicomChoice
from ..results.content import Content
from ..results.correcting.corrections import Corrections
from ..results.records.rows import Measure
from ..studies.follow_up.change import Day
from ..studies.follow_up.files import is_follow_up
from .conventions import NormsLike, PathLike
from .revising import Revision, revise, revise_follow_up, scans_by_name
from .wanted import Wanted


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
    notify: Notify = silent,
) -> tuple[Measure, ...]:
    """Bring a stored result up to date with its labels, as a user has left them.

    A follow-up or cohort that the result is part of gets its table renewed too.

    Args:
        result: A result folder, a follow-up folder, or the folder or label file of a cohort's case.
        scans: The scan that was segmented, or a follow-up's scans in their order.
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
    paths = [Path(scan) for scan in ([scans] if isinstance(scans, str | os.PathLike) else scans)]
    wanted = Wanted.of(
        age=age,
        sex=sex,
        age_from_dicom=age_from_dicom,
        norms=norms,
        points=points,
        template_space=template_space,
        id=id,
        date=date,
        notify=notify,
    )
    if is_follow_up(folder):
        return revise_follow_up(folder, scans_by_name(folder, paths), Revision(wanted, notify), dates).measured.rows
    if len(paths) != 1 or dates:
        raise InputError(f"{folder}: it is no follow-up. Give one scan, and no dates.")
    choice = DicomChoice(series, echo, image_type)
    revision = Revision(wanted, notify, second=Path(second) if second else None, choice=choice)
    return revise(folder, paths[0], revision).measured.rows


def refine(
    result: PathLike,
    scan: PathLike,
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
        scan: The scan that was segmented.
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

    def relabel(content: Content) -> Content:
        if content.corrections is None:
            raise InputError(
                f"{folder}: it does not hold its automatic labels, so your corrections cannot be told from them. "
                "Use `measure`, or segment the scan again into another folder and correct that."
            )
        corrections = Corrections.none(content.corrections.automatic) if restore_automatic else content.refined()
        record = content.record
        if (corrections.labels != content.labels.array).any():
            record = replace(record, accepted=False)
        labels = LabelMap(corrections.labels, content.labels.grid)
        return replace(content, labels=labels, record=record, corrections=corrections)

    choice = DicomChoice(series, echo, image_type)
    revision = Revision(Wanted.of(norms=norms), notify, relabel, Path(second) if second else None, choice)
    content = revise(folder, Path(scan), revision)
    size = content.measured_record.corrections
    if size is None:
        notify("The labels are the automatic ones.")
    else:
        notify(f"You have painted {size.painted_mm3:.0f} mm3, and another {size.carried_mm3:.0f} mm3 have followed.")
    return content.measured.rows
