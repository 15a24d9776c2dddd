"""Segmenting one scan or examination."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from ..core.errors import InputError
from ..core.events import Listener, Notify, silent
from ..core.options import DicomChoice, Options, PathLike, optional_path, paths_of
from ..core.person import Day
from ..results.result import NormsLike, Segmentation
from ..results.store.revising import Wanted
from ..results.store.store import Store
from ..segmentation.atlas.model import Atlas
from ..segmentation.pipeline.from_files import Request, segment_files
from ..segmentation.pipeline.warming import compiling_announced
from ..studies.atlases.opening import open_atlas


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
    with draft_folder(store, overwrite, notify) as folder, compiling_announced(notify):
        return segment_files(request, partial(opened_atlas, atlas, notify), folder, listener, notify)


def opened_atlas(atlas: Atlas | PathLike | None, notify: Notify) -> Atlas:
    return atlas if isinstance(atlas, Atlas) else open_atlas(atlas, notify=notify)


@contextmanager
def draft_folder(store: Store | None, overwrite: bool, notify: Notify) -> Iterator[Path | None]:
    """Give a folder to write in, whose files then take their place in the store. Without a store, give none."""
    if store is None:
        yield None
        return
    with store.creating(overwrite=overwrite, notify=notify) as draft:
        yield draft.folder
