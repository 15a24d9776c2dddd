"""The public Python interface. docs/python.md has examples."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import astuple, fields
from functools import partial
from pathlib import Path

from .atlas.adding import add_case
from .atlas.building import build_atlas_folder
from .atlas.cases import read_case
from .atlas.importing import Source, read_source
from .atlas.label_files import read_label_table
from .atlas.manifest import Case, read_manifest
from .atlas.model import Atlas
from .atlas.starter import fetch_starter
from .atlas.starter_cache import TEMPLATE_CREDIT, refuse_starter
from .atlas.storage import load_atlas
from .errors import InputError, about
from .events import Listener, Step
from .files import write_json, write_table
from .images.image import LabelMap
from .images.scan_files import ScanFile, read_scan
from .images.sides import Side
from .longitudinal import MAX_SCANS, FollowUp, segment_together
from .options import Options
from .pipeline import Pipeline
from .registration.landmarks import read_landmarks
from .report.pages import write_page
from .report.scan_report import ReportContent, StepLabels
from .results.change import Change
from .results.output import CONTENTS, result_folder
from .results.segmentation import Segmentation
from .results.step_files import write_step
from .saving import write_result
from .tissues.whole_brain import label_tissues

PathLike = str | os.PathLike[str]
Notify = Callable[[str], None]


def _silent(_: object) -> None:
    pass


def open_atlas(folder: PathLike | None = None, *, split_ca: bool = False, notify: Notify = _silent) -> Atlas:
    """An atlas, to use for many scans. With no folder it is the starter atlas, which is fetched on first use."""
    if split_ca and folder is not None:
        raise InputError(f"{folder}: only the starter atlas can split CA. Leave out that option, or the atlas.")
    return load_atlas(fetch_starter(split_ca=split_ca, notify=notify) if folder is None else Path(folder))


def segment(
    scan: PathLike,
    output: PathLike | None = None,
    *,
    atlas: Atlas | PathLike | None = None,
    second: PathLike | None = None,
    series: int | None = None,
    landmarks: PathLike | None = None,
    options: Options | None = None,
    keep_steps: bool = False,
    overwrite: bool = False,
    listener: Listener = _silent,
    notify: Notify = _silent,
) -> Segmentation:
    """Segment a scan, and write a result folder if `output` is given. Raises InputError for unsuitable input."""
    if keep_steps and output is None:
        raise InputError("Steps can only be kept in a result folder. Give `output` too.")
    with _folder(output, overwrite, CONTENTS) as folder:
        source, other = read_scan(Path(scan), series=series), None if second is None else read_scan(Path(second))
        pipeline = Pipeline(
            source.image,
            _opened(atlas, notify),
            options or Options(),
            listener,
            second=other.image if other else None,
            landmarks=None if landmarks is None else read_landmarks(Path(landmarks)),
            findings=source.findings + (other.findings if other else ()),
        )
        with about(scan):
            result = pipeline.result()
        if folder is not None:
            steps = {
                step.caption: partial(pipeline.labelled_share, step) for step in pipeline.steps if step != Step.VOI
            }
            _write(result, source, folder, notify, steps)
            for step in pipeline.steps if keep_steps else ():
                sides = [pipeline.step_result(step, side) for side in pipeline.sides]
                write_step(sides, pipeline.atlas.table, source.image.grid, folder)
            if keep_steps and pipeline.landmarks:
                write_json(folder / "steps" / Step.TALAIRACH / "landmarks.mrk.json", pipeline.landmarks.as_markups())
    return result


def follow_up(
    scans: Sequence[PathLike],
    output: PathLike | None = None,
    *,
    atlas: Atlas | PathLike | None = None,
    options: Options | None = None,
    overwrite: bool = False,
    listener: Listener = _silent,
    notify: Notify = _silent,
) -> FollowUp:
    """Segment scans of one person together, and measure each structure's change from the first."""
    contents = ("follow-up.json", "change.csv", "report.html", *(f"scan-{n}" for n in range(1, MAX_SCANS + 1)))
    with _folder(output, overwrite, contents) as folder:
        sources = [read_scan(Path(scan)) for scan in scans]
        result = segment_together(sources, _opened(atlas, notify), options or Options(), listener)
        if folder is not None:
            for number, (own, source) in enumerate(zip(result.scans, sources, strict=True), start=1):
                (folder / f"scan-{number}").mkdir()
                _write(own, source, folder / f"scan-{number}", notify, {})
            write_table(folder / "change.csv", [each.name for each in fields(Change)], map(astuple, result.changes))
            write_page("follow-up.html", folder / "report.html", record=result.record)
            write_json(folder / contents[0], {"format": "hipposubfields-follow-up", "version": 1, **result.record})
    return result


def classify_tissues(
    scan: PathLike,
    output: PathLike | None = None,
    *,
    method: str = "hmrf",
    atlas: Atlas | PathLike | None = None,
    overwrite: bool = False,
    notify: Notify = _silent,
) -> LabelMap:
    """1 CSF, 2 grey, 3 white and 0 outside, on the scan's grid; also as tissues.nii.gz in `output`."""
    with _folder(output, overwrite, ["tissues.nii.gz"]) as folder:
        source, opened = read_scan(Path(scan)), _opened(atlas, notify)
        with about(scan):
            tissues = label_tissues(source.image, opened, method)
        if folder is not None:
            source.write_on_grid(tissues, folder / "tissues.nii.gz")
    return tissues


def build_atlas(
    manifest: PathLike,
    labels: PathLike,
    output: PathLike,
    *,
    name: str | None = None,
    credit: str | None = None,
    grey_matter_only: bool = False,
    mean_template: bool = False,
    notify: Notify = _silent,
) -> Atlas:
    """Build an atlas in the new folder `output`, from a manifest of labelled scans and a label table."""
    source = Source(read_manifest(Path(manifest)), read_label_table(Path(labels)))
    return _build(source, Path(output), name, credit, grey_matter_only, mean_template, notify)


def import_atlas(
    source: PathLike,
    output: PathLike,
    *,
    labels: PathLike | None = None,
    side: Side | None = None,
    name: str | None = None,
    credit: str | None = None,
    grey_matter_only: bool = False,
    mean_template: bool = False,
    notify: Notify = _silent,
) -> Atlas:
    """Build an atlas from an ASHS manifest or package, or a Decathlon or nnU-Net folder. `side` is that of crops."""
    found = read_source(Path(source), None if labels is None else Path(labels), side=side, notify=notify)
    return _build(found, Path(output), name, credit, grey_matter_only, mean_template, notify)


def add_to_atlas(
    atlas: PathLike,
    scan: PathLike,
    labels: PathLike,
    *,
    id: str,
    subject: str | None = None,
    second: PathLike | None = None,
    start_from: PathLike | None = None,
    notify: Notify = _silent,
) -> Atlas:
    """Store a corrected result as a new subject. A new folder starts as a copy of `start_from`, or of the starter."""
    folder = refuse_starter(Path(atlas))
    image, found = read_case(Case(id, subject or id, Path(scan), Path(labels)), notify)
    other = None if second is None else read_scan(Path(second)).image
    base = fetch_starter(notify=notify) if start_from is None else Path(start_from)
    add_case(folder, image, other, found, id=id, person=subject or id, start_from=base, notify=notify)
    return load_atlas(folder)


def train_atlas(atlas: PathLike, *, minutes: float = 10, notify: Notify = _silent) -> Atlas:
    """Give an atlas a learned prior, trained on its own subjects within `minutes`. Needs the extra `train`."""
    if not 0 < minutes < 10_000:
        raise InputError(f"{minutes} minutes is no time budget. Give a positive number.")
    folder = refuse_starter(Path(atlas))
    try:
        from .learning.atlas_training import train_atlas_folder
    except ImportError as error:
        raise InputError(f"Training needs {error.name}. Install the extra `train`: pip install torch onnx") from error
    train_atlas_folder(folder, minutes=minutes, notify=notify)
    return load_atlas(folder)


def _opened(atlas: Atlas | PathLike | None, notify: Notify) -> Atlas:
    return atlas if isinstance(atlas, Atlas) else open_atlas(atlas, notify=notify)


def _folder(output: PathLike | None, overwrite: bool, contents: Sequence[str]) -> AbstractContextManager[Path | None]:
    return nullcontext() if output is None else result_folder(Path(output), overwrite=overwrite, contents=contents)


def _write(
    result: Segmentation, source: ScanFile, folder: Path, notify: Notify, steps: Mapping[str, StepLabels]
) -> None:
    content = ReportContent(
        source.image, result.labels, result.legend, result.volumes, result.record, result.uncertainty, steps
    )
    write_result(content, source, folder, notify)


def _build(
    source: Source, folder: Path, name: str | None, credit: str | None, grey: bool, mean_template: bool, notify: Notify
) -> Atlas:
    build_atlas_folder(
        source.cases,
        source.table,
        open_atlas(notify=notify).template,
        folder,
        name=name or folder.resolve().name,
        credits=(credit, TEMPLATE_CREDIT) if credit else (TEMPLATE_CREDIT,),
        grey_matter_only=grey,
        mean_template=mean_template,
        notify=notify,
    )
    return load_atlas(folder)
