"""From scan files to results."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from ..core.errors import InputError, about
from ..core.events import Listener, Notify, silent
from ..core.images.image import LabelMap
from ..core.options import DicomChoice, Options, PathLike, optional_path, paths_of
from ..core.person import Day
from ..formats.scan_files import advising_series, read_lesion, read_scan
from ..results.result import NormsLike, Segmentation
from ..results.store.revising import Wanted
from ..results.store.store import Store
from ..segmentation.atlas.model import Atlas
from ..segmentation.pipeline.from_files import Request, segment_files
from ..segmentation.pipeline.tissue_map import label_tissues
from ..segmentation.pipeline.warming import compiling_announced
from ..studies.atlases.opening import open_atlas
from ..studies.follow_up.change import years_from_first
from ..studies.follow_up.files import finish_follow_up, follow_up_store, run_follow_up
from ..studies.follow_up.together import FollowUp
from ..studies.follow_up.visits import read_visits, scans_of

TISSUE_MAP = "tissues.nii.gz"


def segment(
    scan: PathLike | Sequence[PathLike],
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
    dicom_pictures: bool = False,
    unfold: bool = False,
    keep_steps: bool = False,
    overwrite: bool = False,
    listener: Listener = silent,
    notify: Notify = silent,
) -> Segmentation:
    """Segment the hippocampal subfields in one scan or examination, and measure them.

    Args:
        scan: A volume file, or a DICOM file, folder or zip archive. Several, in any order, are one examination.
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
        dicom_pictures: Whether to write coronal pictures with outlines as a DICOM series, for a DICOM scan.
        unfold: Whether to fit HippUnfold's mesh to each side, for surfaces and flat maps of thickness and signal.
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
    first, *others = paths_of(scan)
    request = Request(
        first,
        optional_path(second),
        options or Options(),
        Wanted.of(
            notify,
            age=age,
            sex=sex,
            age_from_dicom=age_from_dicom,
            norms=norms,
            points=points,
            id=id,
            date=date,
            template_space=template_space,
            dicom_pictures=dicom_pictures,
            unfold=unfold,
        ),
        DicomChoice(series, echo, image_type),
        landmarks=optional_path(landmarks),
        exclude=optional_path(exclude),
        fine=fine,
        keep_steps=keep_steps,
        others=others,
    )
    store = None if output is None else Store(Path(output))
    with _draft_folder(store, overwrite, notify) as folder, compiling_announced(notify):
        return segment_files(request, partial(_opened, atlas, notify), folder, listener, notify)


def follow_up(
    scans: Sequence[PathLike] | PathLike,
    output: PathLike | None = None,
    *,
    atlas: Atlas | PathLike | None = None,
    dates: Sequence[Day] | None = None,
    series: Sequence[int] | None = None,
    echo: int | None = None,
    image_type: str | None = None,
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
        scans: From 2 to 12 scans of one sequence, with the earliest first; or a person's folder in a BIDS data set.
            Scans whose headers or tables have dates are put in that order.
        output: The follow-up folder. Without it, nothing is written.
        atlas: An atlas's folder, or what `open_atlas` returned. The default is the starter.
        dates: One for each scan, such as `2026-03-31`, for the change a year. The default is their own.
        series: For each scan, the number of the series to take from its DICOM folder.
        echo: The echo to take from each series, from 1.
        image_type: `magnitude`, `phase`, `real` or `imaginary`, of each series.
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
    paths = scans_of(paths_of(scans))
    if dates:
        years_from_first(dates, len(paths))  # which checks them before any long work
    wanted = Wanted.of(notify, age=age, sex=sex, age_from_dicom=age_from_dicom, norms=norms, id=id)
    store = None if output is None else follow_up_store(Path(output))
    with _draft_folder(store, overwrite, notify) as folder:
        with advising_series():
            visits = read_visits(paths, series, DicomChoice(None, echo, image_type))
        lesion = None if exclude is None else read_lesion(Path(exclude), visits[0].file.image.grid)
        found, timeline = run_follow_up(
            visits, dates or None, _opened(atlas, notify), options or Options(), listener, lesion
        )
        return finish_follow_up(found, timeline.files, wanted, folder, notify)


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
    store = None if output is None else Store(Path(output), {TISSUE_MAP: TISSUE_MAP})
    with _draft_folder(store, overwrite, notify) as folder:
        source = read_scan(Path(scan))
        opened = _opened(atlas, notify)
        with about(scan):
            tissues = label_tissues(source.image, opened, method)
        if folder is not None:
            source.write_on_grid(tissues, folder / TISSUE_MAP)
    return tissues


def _opened(atlas: Atlas | PathLike | None, notify: Notify) -> Atlas:
    return atlas if isinstance(atlas, Atlas) else open_atlas(atlas, notify=notify)


@contextmanager
def _draft_folder(store: Store | None, overwrite: bool, notify: Notify) -> Iterator[Path | None]:
    """Give a folder to write in, whose files then take their place in the store. Without a store, give none."""
    if store is None:
        yield None
        return
    with store.creating(overwrite=overwrite, notify=notify) as draft:
        yield draft.folder
