"""From scan files to results."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

from ..core.compiling import start_compiler
from ..core.errors import InputError, about
from ..core.events import Listener, Notify, Step, silent
from ..core.images.image import LabelMap
from ..core.options import DicomChoice, Options
from ..core.threads import together
from ..formats.lesions import read_lesion
from ..formats.markups import read_landmarks, write_landmarks
from ..formats.scan_files import ScanFile, read_scan
from ..formats.volume_files import write_volume
from ..results.content import Content
from ..results.correcting.corrections import Corrections
from ..results.store.output import CONTENTS, result_folder
from ..results.store.saving import write_result
from ..segmentation.atlas.model import Atlas
from ..segmentation.pipeline.examination import covering_series
from ..segmentation.pipeline.inspection import labelled_share, step_result
from ..segmentation.pipeline.outcome import result_of
from ..segmentation.pipeline.scan import Pipeline
from ..segmentation.pipeline.segmentation import Segmentation
from ..segmentation.pipeline.step_files import write_step
from ..segmentation.pipeline.tissue_map import label_tissues
from ..segmentation.pipeline.warming import compiling_announced
from ..studies.follow_up.change import Day, years_from_first
from ..studies.follow_up.files import OWN_FILES, write_follow_up
from ..studies.follow_up.together import MAX_SCANS, FollowUp, segment_together
from .atlases import open_atlas
from .conventions import NormsLike, PathLike
from .wanted import Wanted


def segment(
    scan: PathLike,
    output: PathLike | None = None,
    *,
    atlas: Atlas | PathLike | None = None,
    second: PathLike | None = None,
    series: int | None = None,
    echo: int | None = None,
    image_type: str | None = None,
    landmarks: PathLike | None = None,
    exclude: PathLike | None = None,
    age: float | None = None,
    sex: str | None = None,
    age_from_dicom: bool = False,
    norms: NormsLike | None = None,
    points: PathLike | None = None,
    id: str | None = None,
    date: Day | None = None,
    options: Options | None = None,
    fine: bool = False,
    template_space: bool = False,
    keep_steps: bool = False,
    overwrite: bool = False,
    listener: Listener = silent,
    notify: Notify = silent,
) -> Segmentation:
    """Segment the hippocampal subfields in one scan, and measure them.

    Args:
        scan: A volume file, or a DICOM file, folder or zip archive.
        output: The result folder. Without it, nothing is written.
        atlas: An atlas's folder, or what `open_atlas` returned. The default is the starter.
        second: Another scan of the same person and visit.
        series: The number of the series to take from a DICOM folder.
        echo: The echo to take from that series, from 1.
        image_type: `magnitude`, `phase`, `real` or `imaginary`, of that series.
        landmarks: A markups file with Talairach landmarks, to start from.
        exclude: The mask of a lesion, which is ignored and gets no labels.
        age: In years, for the norms.
        sex: `F` or `M`, for the norms.
        age_from_dicom: Whether to take age and sex from the header, and so to record them.
        norms: A site's own norms file.
        points: A file of points, at each of which the structure is named.
        id: The name of the case on its report. It is recorded.
        date: That of the scan, such as `2026-03-31`, or `dicom` to take it from the header. It is recorded.
        options: The side, and the methods.
        fine: Whether to give the labels on a grid of 0.5 mm or finer too.
        template_space: Whether to write the labels in the ICBM152 template's space too.
        keep_steps: Whether to write each step's labels and transform too.
        overwrite: Whether to replace a result that `output` holds.
        listener: It is called with each `Progress` and `StepFinished`, possibly on another thread.
        notify: It is called with each line of progress and each warning.

    Returns:
        The labels, the measures and the verdict. Read its `quality` before you use its numbers.

    Raises:
        InputError: If an input is unsuitable. The message gives the cause and the remedy.
        OSError: If a file cannot be written. An earlier result is then as it was.

    Example:
        ```python
        result = segment("head.nii.gz", "out", age=71)
        print(result.quality.verdict, result.volumes[0].volume_mm3)
        ```
    """
    if keep_steps and output is None:
        raise InputError("Steps can only be kept in a result folder. Give `output` too.")
    wanted = Wanted.of(
        age=age, sex=sex, age_from_dicom=age_from_dicom, norms=norms, points=points, id=id, date=date, notify=notify
    )
    choice = DicomChoice(series, echo, image_type)
    with _folder(output, overwrite, CONTENTS) as folder, compiling_announced(notify):
        read = partial(read_scan, Path(scan), series=series, echo=echo, image_type=image_type)
        source, _ = together(read, start_compiler)
        opened = _opened(atlas, notify)
        covering = covering_series(source, opened.template)
        if covering is not source and covering.stack:
            source = covering
            choice = DicomChoice(covering.stack.number, echo, image_type)
        other = source.companion if second is None else read_scan(Path(second))
        pipeline = Pipeline(
            source.image,
            opened,
            options or Options(),
            listener,
            second=other.image if other else None,
            landmarks=None if landmarks is None else read_landmarks(Path(landmarks)),
            lesion=None if exclude is None else read_lesion(Path(exclude), source.image.grid),
            findings=source.findings + (other.findings if other else ()),
        )
        with about(scan):
            result = result_of(pipeline, fine=fine)
        steps = {step.caption: partial(labelled_share, pipeline, step) for step in pipeline.steps if step != Step.VOI}
        content = replace(
            _content(result, source),
            record=replace(result.run, dicom_choice=None if choice == DicomChoice() else choice),
            second=other.image if other else None,
            steps=steps,
        )
        result = _finish(result, wanted.applied(content, source, notify), source, folder, notify, template_space)
        if keep_steps and folder is not None:
            _write_steps(pipeline, folder)
    return result


def follow_up(
    scans: Sequence[PathLike],
    output: PathLike | None = None,
    *,
    atlas: Atlas | PathLike | None = None,
    dates: Sequence[Day] | None = None,
    exclude: PathLike | None = None,
    age: float | None = None,
    sex: str | None = None,
    age_from_dicom: bool = False,
    norms: NormsLike | None = None,
    id: str | None = None,
    options: Options | None = None,
    overwrite: bool = False,
    listener: Listener = silent,
    notify: Notify = silent,
) -> FollowUp:
    """Segment scans of one person together, and measure each structure's change from the first.

    Args:
        scans: From 2 to 12 scans of one sequence, with the earliest first.
        output: The follow-up folder. Without it, nothing is written.
        atlas: An atlas's folder, or what `open_atlas` returned. The default is the starter.
        dates: One for each scan, such as `2026-03-31`, for the change a year.
        exclude: The mask of a lesion in the first scan's space. It is ignored in every scan, and gets no labels.
        age: In years at the first scan, for the norms.
        sex: `F` or `M`, for the norms.
        age_from_dicom: Whether to take age and sex from the headers, and so to record them.
        norms: A site's own norms file.
        id: The name of the case on its report. It is recorded.
        options: The side, and the methods.
        overwrite: Whether to replace a follow-up that `output` holds.
        listener: It is called with each `Progress` and `StepFinished`, possibly on another thread.
        notify: It is called with each line of progress and each warning.

    Returns:
        A result for each scan, the changes, and the verdict on them all.

    Raises:
        InputError: If a scan is unsuitable, or the scans differ in contrast.
        OSError: If a file cannot be written. An earlier follow-up is then as it was.

    Example:
        ```python
        found = follow_up(["2024.nii.gz", "2026.nii.gz"], "change", dates=["2024-03-01", "2026-04-15"])
        print(found.changes[-1].change_percent)
        ```
    """
    years = years_from_first(dates, len(scans)) if dates else None
    wanted = Wanted.of(age=age, sex=sex, age_from_dicom=age_from_dicom, norms=norms, id=id)
    with _folder(output, overwrite, (*OWN_FILES, *(f"scan-{n}" for n in range(1, MAX_SCANS + 1)))) as folder:
        sources = [read_scan(Path(scan)) for scan in scans]
        opened = _opened(atlas, notify)
        sources = [covering_series(source, opened.template) for source in sources]
        finished = []
        lesion = None if exclude is None else read_lesion(Path(exclude), sources[0].image.grid)
        result = segment_together(sources, opened, options or Options(), listener, years, lesion)
        for number, (own, source) in enumerate(zip(result.scans, sources, strict=True)):
            choice = DicomChoice(source.stack.number) if source.stack else None
            own = replace(own, run=replace(own.run, dicom_choice=choice))
            content = wanted.at_scan(number, years, dates).applied(_content(own, source), source, notify)
            finished.append(_finish(own, content, source, folder and folder / f"scan-{number + 1}", notify, False))
        if folder is not None:
            write_follow_up(result.record, folder, [folder / f"scan-{number + 1}" for number in range(len(scans))])
    return replace(result, scans=tuple(finished))


def classify_tissues(
    scan: PathLike,
    output: PathLike | None = None,
    *,
    method: str = "hmrf",
    atlas: Atlas | PathLike | None = None,
    overwrite: bool = False,
    notify: Notify = silent,
) -> LabelMap:
    """Classify the brain into cerebrospinal fluid, grey matter and white matter.

    Args:
        scan: A volume file, or a DICOM file, folder or zip archive.
        output: A folder for tissues.nii.gz. Without it, nothing is written.
        method: `hmrf`, `atlas` or `ehrm`.
        atlas: The atlas whose template and tissue model are used. The default is the starter.
        overwrite: Whether to replace a tissue map that `output` holds.
        notify: It is called with each line of progress and each warning.

    Returns:
        1 for fluid, 2 for grey matter, 3 for white matter and 0 outside, on the scan's grid.

    Raises:
        InputError: If the scan is unsuitable.

    Example:
        ```python
        grey = classify_tissues("head.nii.gz").array == 2
        ```
    """
    with _folder(output, overwrite, ["tissues.nii.gz"]) as folder:
        source = read_scan(Path(scan))
        opened = _opened(atlas, notify)
        with about(scan):
            tissues = label_tissues(source.image, opened, method)
        if folder is not None:
            source.write_on_grid(tissues, folder / "tissues.nii.gz")
    return tissues


def _write_steps(pipeline: Pipeline, folder: Path) -> None:
    for step in pipeline.steps:
        sides = [step_result(pipeline, step, side) for side in pipeline.sides]
        write_step(sides, pipeline.atlas.table, pipeline.scan.grid, folder)
    if pipeline.landmarks:
        write_landmarks(pipeline.landmarks, folder / "steps" / Step.TALAIRACH / "landmarks.mrk.json")


def _opened(atlas: Atlas | PathLike | None, notify: Notify) -> Atlas:
    return atlas if isinstance(atlas, Atlas) else open_atlas(atlas, notify=notify)


def _folder(output: PathLike | None, overwrite: bool, contents: Sequence[str]) -> AbstractContextManager[Path | None]:
    return nullcontext() if output is None else result_folder(Path(output), overwrite=overwrite, contents=contents)


def _content(result: Segmentation, source: ScanFile) -> Content:
    return Content(
        source.image,
        result.labels,
        result.run,
        ribbons=result.ribbons,
        neighbours=result.neighbours,
        uncertainty=result.uncertainty,
        to_template=result.to_template,
        corrections=Corrections.none(result.labels.array),
        excluded=result.excluded.array if result.excluded else None,
    )


def _finish(
    result: Segmentation, content: Content, source: ScanFile, folder: Path | None, notify: Notify, template_space: bool
) -> Segmentation:
    if folder is not None:
        folder.mkdir(exist_ok=True)
        write_result(content, source, folder, notify, template_space=template_space)
        if result.fine_labels is not None:
            write_volume(result.fine_labels, folder / "labels-fine.nii.gz")
    return replace(result, run=content.measured_record, measured=content.measured)
