"""The public Python interface. docs/python.md has examples."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path

from .atlas.building import build_atlas_folder
from .atlas.label_table import read_label_table
from .atlas.manifest import read_manifest
from .atlas.model import Atlas
from .atlas.starter import TEMPLATE_CREDIT, fetch_starter
from .atlas.storage import load_atlas
from .errors import InputError
from .events import Listener
from .images.io import read_image
from .options import Options
from .pipeline import Pipeline
from .results.folder import result_folder, write_segmentation, write_step
from .results.segmentation import Segmentation

PathLike = str | os.PathLike[str]


def open_atlas(folder: PathLike | None = None, *, notify: Callable[[str], None] = lambda message: None) -> Atlas:
    """An atlas, to use for many scans. With no folder it is the starter atlas, which is fetched on first use."""
    return load_atlas(fetch_starter(notify=notify) if folder is None else Path(folder))


def segment(
    scan: PathLike,
    output: PathLike | None = None,
    *,
    atlas: Atlas | PathLike | None = None,
    second: PathLike | None = None,
    options: Options | None = None,
    keep_steps: bool = False,
    overwrite: bool = False,
    listener: Listener = lambda event: None,
) -> Segmentation:
    """Segment a scan, and write a result folder if `output` is given. Raises InputError for unsuitable input."""
    if keep_steps and output is None:
        raise InputError("Steps can only be kept in a result folder. Give `output` too.")
    with nullcontext() if output is None else result_folder(Path(output), overwrite=overwrite) as folder:
        image, other = read_image(Path(scan)), None if second is None else read_image(Path(second))
        atlas = atlas if isinstance(atlas, Atlas) else open_atlas(atlas)
        pipeline = Pipeline(image, atlas, options or Options(), listener, second=other)
        try:
            result = pipeline.result()
        except InputError as error:
            raise InputError(f"{scan}: {error}") from error
        if folder is not None:
            write_segmentation(result, folder)
            for step in pipeline.steps if keep_steps else ():
                write_step(
                    [pipeline.step_result(step, side) for side in pipeline.sides], atlas.table, image.grid, folder
                )
    return result


def build_atlas(
    manifest: PathLike,
    labels: PathLike,
    output: PathLike,
    *,
    name: str | None = None,
    credit: str | None = None,
    grey_matter_only: bool = False,
    notify: Callable[[str], None] = lambda message: None,
) -> Atlas:
    """Build an atlas in the new folder `output`, from a manifest of labelled scans and a label table."""
    cases, table, folder = read_manifest(Path(manifest)), read_label_table(Path(labels)), Path(output)
    credits = (credit, TEMPLATE_CREDIT) if credit else (TEMPLATE_CREDIT,)
    template = open_atlas(notify=notify).template
    build_atlas_folder(
        cases,
        table,
        template,
        folder,
        name=name or folder.resolve().name,
        credits=credits,
        grey_matter_only=grey_matter_only,
        notify=notify,
    )
    return load_atlas(folder)
