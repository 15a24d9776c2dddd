"""From the files that a user names to a written result. The shell and a batch both start here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ...core.errors import InputError, about
from ...core.events import Finding, Listener, Notify, Step
from ...core.options import DicomChoice, Options
from ...core.threads import single_threaded_blas
from ...formats.markups import read_landmarks
from ...formats.scan_files import advising_series, read_examination, read_lesion, read_scan
from ...results.records.files import STEPS
from ...results.result import Result
from ...results.store.revising import Wanted
from ...results.store.writing import measured_with, write_result
from ..atlas.model import Atlas
from ..locating.second_scan import Preparer
from .examination import Examination, arranged
from .inspection import labelled_share, write_steps
from .outcome import result_of
from .scan import Pipeline


@dataclass(frozen=True)
class Request:
    """A request for one scan: what to segment, how, and what to write beside the usual files."""

    scan: Path
    second: Path | None = None
    options: Options = field(default_factory=Options)
    wanted: Wanted = field(default_factory=Wanted)
    choice: DicomChoice = field(default_factory=DicomChoice)
    landmarks: Path | None = None
    exclude: Path | None = None
    fine: bool = False
    keep_steps: bool = False
    others: Sequence[Path] = ()  # of the same visit. With them, what each scan shows decides its role
    for_signal: Sequence[Path] = ()  # which may have no other role


def segment_files(
    request: Request, open_atlas: Callable[[], Atlas], folder: Path | None, listener: Listener, notify: Notify
) -> Result:
    """Segment and measure a scan, and write the result into `folder` if there is one.

    The atlas is opened only once the scan has been read, since the starter may have to be downloaded.
    """
    with advising_series():
        files = read_examination([request.scan, *request.others], request.choice)
    second = None if request.second is None else read_scan(request.second)
    atlas = open_atlas()
    preparer = Preparer(atlas.template, request.options.sides)
    with single_threaded_blas():
        examination = Examination(files[0], second) if second and not request.others else None
        examination = examination or arranged([*files, *filter(None, [second])], preparer)
    for path in request.for_signal:
        examination = _with_signal_scan(examination, path)
    source = examination.scan
    pipeline = Pipeline.of(
        examination,
        atlas,
        request.options,
        listener,
        landmarks=read_landmarks(request.landmarks) if request.landmarks else None,
        lesion=read_lesion(request.exclude, source.image.grid) if request.exclude else None,
        preparer=preparer,
    )
    with about(request.scan):
        result = result_of(pipeline, fine=request.fine)
    result = result.with_run(dicom_choice=None if request.choice == DicomChoice() else request.choice)
    result = request.wanted.applied(result, source, notify)
    if folder is None:
        return measured_with(result, request.wanted.extras, notify)
    if request.keep_steps:
        write_steps(pipeline, folder / STEPS)
    steps = {step.caption: partial(labelled_share, pipeline, step) for step in pipeline.steps if step != Step.VOI}
    return write_result(result, source, folder, notify, extras=request.wanted.extras, steps=steps)


def _with_signal_scan(examination: Examination, path: Path) -> Examination:
    """A scan that cannot be read costs only its signal. Its path may name the patient, and stays out of the record."""
    try:
        return replace(examination, for_signal=[*examination.for_signal, read_scan(path)])
    except InputError:
        note = Finding("review", "A scan for the signal was left out, as its file cannot be read.")
        return replace(examination, notes=[*examination.notes, note])
