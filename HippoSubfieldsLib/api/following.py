"""Following a person's scans over time."""

from collections.abc import Sequence
from pathlib import Path

from ..core.events import Listener, Notify, silent
from ..core.options import DicomChoice, Options, PathLike, paths_of
from ..core.person import Day
from ..formats.scan_files import advising_series, read_lesion
from ..results.result import NormsLike
from ..results.store.revising import Wanted
from ..segmentation.atlas.model import Atlas
from ..studies.follow_up.change import years_from_first
from ..studies.follow_up.files import finish_follow_up, follow_up_store, run_follow_up
from ..studies.follow_up.together import FollowUp
from ..studies.follow_up.visits import read_visits, scans_of
from .scans import draft_folder, opened_atlas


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
    with draft_folder(store, overwrite, notify) as folder:
        with advising_series():
            visits = read_visits(paths, series, DicomChoice(None, echo, image_type))
        lesion = None if exclude is None else read_lesion(Path(exclude), visits[0].file.image.grid)
        found, timeline = run_follow_up(
            visits, dates or None, opened_atlas(atlas, notify), options or Options(), listener, lesion
        )
        return finish_follow_up(found, timeline.files, wanted, folder, notify)
