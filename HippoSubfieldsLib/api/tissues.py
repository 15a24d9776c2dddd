"""Classifying the tissues of a brain."""

from pathlib import Path

from ..core.errors import about
from ..core.events import Notify, silent
from ..core.images.image import LabelMap
from ..core.options import PathLike
from ..formats.scan_files import read_scan
from ..results.store.store import Store
from ..segmentation.atlas.model import Atlas
from ..segmentation.pipeline.tissue_map import label_tissues
from .scans import draft_folder, opened_atlas

TISSUE_MAP = "tissues.nii.gz"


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
    with draft_folder(store, overwrite, notify) as folder:
        source = read_scan(Path(scan))
        opened = opened_atlas(atlas, notify)
        with about(scan):
            tissues = label_tissues(source.image, opened, method)
        if folder is not None:
            source.write_on_grid(tissues, folder / TISSUE_MAP)
    return tissues
