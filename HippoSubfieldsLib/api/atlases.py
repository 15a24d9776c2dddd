"""Opening, making and improving atlases."""

from pathlib import Path

import numpy as np

from ..atlas.model import Atlas
from ..atlas.storage import load_atlas
from ..atlas_making.adding import add_case
from ..atlas_making.building import build_atlas_folder
from ..atlas_making.cases import read_case
from ..base.errors import InputError
from ..base.notices import Notify, silent, warning
from ..base.protocols import FIRST_STARTER, SPLIT, STARTER, checked_starter, starter_of
from ..base.sides import Side
from ..formats.label_files import read_label_table
from ..formats.labelled_sets import Source, read_source
from ..formats.manifest import Case, read_manifest
from ..formats.scan_files import read_scan
from ..images.image import LabelMap
from ..pipeline.corrector_training import train_corrector
from ..pipeline.precompiling import compiling_announced
from ..results.output import recorded_protocol
from ..starter.assembly import VALUES, fetch_starter
from ..starter.cache import TEMPLATE_CREDIT, refuse_starter
from .conventions import PathLike


def open_atlas(
    folder: PathLike | None = None, *, split_ca: bool = False, protocol: str | None = None, notify: Notify = silent
) -> Atlas:
    """An atlas, to use for many scans. With no folder it is the starter of `protocol`, fetched on first use."""
    if protocol and folder is not None:
        raise InputError(f"{folder}: an atlas has its own protocol. Leave out that option, or the atlas.")
    if split_ca and folder is not None:
        raise InputError(f"{folder}: only the starter atlas can split CA. Leave out that option, or the atlas.")
    if folder is None:
        with compiling_announced(notify):
            folder = fetch_starter(checked_starter(protocol), split_ca=split_ca, notify=notify)
    return load_atlas(Path(folder))


def build_atlas(
    manifest: PathLike,
    labels: PathLike,
    output: PathLike,
    *,
    name: str | None = None,
    credit: str | None = None,
    grey_matter_only: bool = False,
    mean_template: bool = False,
    notify: Notify = silent,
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
    notify: Notify = silent,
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
    notify: Notify = silent,
) -> Atlas:
    """Store a corrected result as a new subject. A new folder starts as a copy of `start_from`, or of the starter."""
    folder = refuse_starter(Path(atlas))
    image, found = read_case(Case(id, subject or id, Path(scan), Path(labels)), notify)
    other = None if second is None else read_scan(Path(second)).image
    protocol = recorded_protocol(Path(labels))

    def base() -> Path:
        return _starter_for(found, protocol, notify) if start_from is None else Path(start_from)

    add_case(
        folder, image, other, found, id=id, person=subject or id, protocol=protocol, start_from=base, notify=notify
    )
    return load_atlas(folder)


def train_atlas(atlas: PathLike, *, minutes: float = 10, from_starter: bool = False, notify: Notify = silent) -> Atlas:
    """Give an atlas a learned prior, trained on its own subjects within `minutes`. Needs the extra `train`."""
    if not 0 < minutes < 10_000:
        raise InputError(f"{minutes} minutes is no time budget. Give a positive number.")
    folder = refuse_starter(Path(atlas))
    try:
        from ..learning.training import has_muon
        from ..pipeline.atlas_training import train_atlas_folder
    except ImportError as error:
        raise InputError(f"Training needs {error.name}. Install the extra `train`: pip install torch onnx") from error
    if not has_muon():
        raise InputError("Training needs torch 2.9 or later. Update it: pip install --upgrade torch")
    train_atlas_folder(folder, minutes=minutes, from_starter=from_starter, notify=notify)
    return load_atlas(folder)


def _starter_for(labels: LabelMap, protocol: str | None, notify: Notify) -> Path:
    """The starter whose protocol the labels follow: by their record, or else by whether they have a fimbria."""
    starter = starter_of(protocol or "")
    if starter is None and not np.isin(labels.array, (VALUES["Fimbria"], VALUES["Fimbria"] + 100)).any():
        notify(warning(f"the labels have no Fimbria, so the new atlas follows the protocol {FIRST_STARTER}."))
        starter = FIRST_STARTER
    return fetch_starter(starter or STARTER, split_ca=(protocol or "").endswith(SPLIT), notify=notify)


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
        train_corrector=train_corrector,
    )
    return load_atlas(folder)
