"""From the files that a user names to a written result. The shell and a batch both start here."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ...core.compiling import start_compiler
from ...core.errors import about
from ...core.events import Listener, Notify, Step
from ...core.options import DicomChoice, Options
from ...core.threads import together
from ...formats.markups import read_landmarks
from ...formats.scan_files import read_chosen, read_lesion, read_scan
from ...results.measures.measuring import measured
from ...results.records.files import STEPS
from ...results.result import Result
from ...results.store.revising import Wanted
from ...results.store.writing import write_result
from ..atlas.model import Atlas
from .inspection import labelled_share, write_steps
from .outcome import result_of
from .scan import Pipeline
from .vois import covering_series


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


def segment_files(
    request: Request, open_atlas: Callable[[], Atlas], folder: Path | None, listener: Listener, notify: Notify
) -> Result:
    """Segment and measure a scan, and write the result into `folder` if there is one.

    The atlas is opened only once the scan has been read, since the starter may have to be downloaded.
    """
    choice = request.choice
    source, _ = together(partial(read_chosen, request.scan, choice), start_compiler)
    atlas = open_atlas()
    covering = covering_series(source, atlas.template)
    if covering is not source and covering.stack:
        source = covering
        choice = replace(choice, series=covering.stack.number)
    second = source.companion if request.second is None else read_scan(request.second)
    pipeline = Pipeline(
        source.image,
        atlas,
        request.options,
        listener,
        second=second.image if second else None,
        landmarks=read_landmarks(request.landmarks) if request.landmarks else None,
        lesion=read_lesion(request.exclude, source.image.grid) if request.exclude else None,
        findings=source.findings + (second.findings if second else ()),
    )
    with about(request.scan):
        result = result_of(pipeline, fine=request.fine)
    result = result.with_run(dicom_choice=None if choice == DicomChoice() else choice)
    result = request.wanted.applied(result, source, notify)
    if folder is None:
        return measured(result)
    if request.keep_steps:
        write_steps(pipeline, folder / STEPS)
    steps = {step.caption: partial(labelled_share, pipeline, step) for step in pipeline.steps if step != Step.VOI}
    return write_result(result, source, folder, notify, template_space=request.wanted.template_space, steps=steps)
