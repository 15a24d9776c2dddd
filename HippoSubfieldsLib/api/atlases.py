"""Opening, making and improving atlases."""

from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.events import Notify, silent, warning
from ..core.images.image import LabelMap
from ..core.options import PathLike
from ..core.protocols import FIRST_STARTER, SPLIT, STARTER, starter_of
from ..core.sides import Side
from ..formats.label_files import read_label_table
from ..formats.labelled_sets import Case, Source, read_manifest, read_source
from ..formats.scan_files import read_scan
from ..results.store.store import recorded_protocol
from ..segmentation.atlas.model import Atlas
from ..segmentation.atlas.storage import load_atlas
from ..studies.atlases.adding import add_case
from ..studies.atlases.cases import build_atlas_folder, read_case
from ..studies.atlases.corrector_training import train_corrector
from ..studies.atlases.opening import open_atlas
from ..studies.atlases.starter.assembly import VALUES, fetch_starter
from ..studies.atlases.starter.sources import TEMPLATE_CREDIT, refuse_starter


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
    """Build an atlas from labelled scans.

    Args:
        manifest: A table with the columns `id`, `subject`, `image` and `labels`.
        labels: A label table with the columns `value`, `name` and `side`.
        output: A new folder.
        name: The atlas's name. The default is that of its folder.
        credit: Who labelled the scans, and on what terms. Every report shows it.
        grey_matter_only: Whether the labels leave out the alveus and the fimbria.
        mean_template: Whether to make a template and probability maps too.
        notify: It is called with each line of progress and each warning.

    Returns:
        The new atlas.

    Raises:
        InputError: If a table or a case is faulty, or `output` is not empty.

    Example:
        ```python
        atlas = build_atlas("manifest.csv", "labels.csv", "my-atlas")
        ```
    """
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
    """Build an atlas from another tool's labelled scans.

    Args:
        source: An ASHS manifest or atlas package, or a Decathlon or nnU-Net folder.
        output: A new folder.
        labels: A label table, in place of the source's own.
        side: That of the crops in an nnU-Net folder. By default it is inferred.
        name: The atlas's name. The default is that of its folder.
        credit: Who labelled the scans, and on what terms. Every report shows it.
        grey_matter_only: Whether the labels leave out the alveus and the fimbria.
        mean_template: Whether to make a template and probability maps too.
        notify: It is called with each line of progress and each warning.

    Returns:
        The new atlas.

    Raises:
        InputError: If a table or a case is faulty, or `output` is not empty.

    Example:
        ```python
        atlas = import_atlas("ashs-atlas", "my-atlas")
        ```
    """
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
    """Store a corrected result as a new subject of an atlas.

    Args:
        atlas: The atlas's folder, or a new folder.
        scan: The scan that was labelled.
        labels: Its label map, with the values of this atlas's results.
        id: A pseudonym for the scan.
        subject: A pseudonym for the person. The default is the id.
        second: A scan of the same visit in another contrast.
        start_from: The atlas that a new folder starts as a copy of. The default is the starter.
        notify: It is called with each line of progress and each warning.

    Returns:
        The atlas, with the new subject.

    Raises:
        InputError: If the id is taken, or the labels do not fit the scan or the atlas's protocol.

    Example:
        ```python
        add_to_atlas("my-atlas", "head.nii.gz", "out/labels.nii.gz", id="case-017")
        ```
    """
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
    """Train a network on an atlas's own subjects. It needs the extra `train`.

    The network is kept only if people who were held out are segmented better with it. Otherwise the atlas stays as
    it was, and a warning says why.

    Args:
        atlas: The atlas's folder.
        minutes: The time to spend. An interrupted training is resumed.
        from_starter: Whether to start from the starter's network. The atlas is then for non-commercial use only.
        notify: It is called with each line of progress and each warning.

    Returns:
        The atlas as it now is.

    Raises:
        InputError: If the folder holds no atlas, or torch is missing.

    Example:
        ```python
        atlas = train_atlas("my-atlas", from_starter=True, notify=print)
        ```
    """
    if not 0 < minutes < 10_000:
        raise InputError(f"{minutes} minutes is no time budget. Give a positive number.")
    folder = refuse_starter(Path(atlas))
    try:
        from ..segmentation.learning.training import has_muon
        from ..studies.atlases.atlas_training import train_atlas_folder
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
