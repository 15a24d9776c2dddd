"""The public Python interface. docs/python.md has examples."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from .atlas.adding import add_case
from .atlas.building import build_atlas_folder, read_case
from .atlas.label_table import read_label_table
from .atlas.manifest import Case, read_manifest
from .atlas.model import Atlas
from .atlas.starter import fetch_starter
from .atlas.starter_cache import TEMPLATE_CREDIT, refuse_starter
from .atlas.storage import load_atlas
from .errors import InputError, about
from .events import Listener
from .images.io import read_image, write_volume
from .options import Options
from .pipeline import Pipeline
from .results.output import result_folder, write_labels
from .results.segmentation import Segmentation
from .results.step_files import write_step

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
    options: Options | None = None,
    keep_steps: bool = False,
    overwrite: bool = False,
    listener: Listener = _silent,
) -> Segmentation:
    """Segment a scan, and write a result folder if `output` is given. Raises InputError for unsuitable input."""
    if keep_steps and output is None:
        raise InputError("Steps can only be kept in a result folder. Give `output` too.")
    with nullcontext() if output is None else result_folder(Path(output), overwrite=overwrite) as folder:
        image, other = read_image(Path(scan)), None if second is None else read_image(Path(second))
        atlas = atlas if isinstance(atlas, Atlas) else open_atlas(atlas)
        pipeline = Pipeline(image, atlas, options or Options(), listener, second=other)
        with about(scan):
            result = pipeline.result()
        if folder is not None:
            write_labels(result.labels, result.legend, result.volumes, result.record, folder)
            write_volume(result.uncertainty, folder / "uncertainty.nii.gz")
            for step in pipeline.steps if keep_steps else ():
                sides = [pipeline.step_result(step, side) for side in pipeline.sides]
                write_step(sides, atlas.table, image.grid, folder)
    return result


def build_atlas(
    manifest: PathLike,
    labels: PathLike,
    output: PathLike,
    *,
    name: str | None = None,
    credit: str | None = None,
    grey_matter_only: bool = False,
    notify: Notify = _silent,
) -> Atlas:
    """Build an atlas in the new folder `output`, from a manifest of labelled scans and a label table."""
    cases, table, folder = read_manifest(Path(manifest)), read_label_table(Path(labels)), Path(output)
    build_atlas_folder(
        cases,
        table,
        open_atlas(notify=notify).template,
        folder,
        name=name or folder.resolve().name,
        credits=(credit, TEMPLATE_CREDIT) if credit else (TEMPLATE_CREDIT,),
        grey_matter_only=grey_matter_only,
        notify=notify,
    )
    return load_atlas(folder)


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
    other = None if second is None else read_image(Path(second))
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
