"""Opening an atlas: the starter, or a folder of the user's."""

from pathlib import Path

from ...core.errors import InputError
from ...core.events import Notify, silent
from ...core.options import PathLike, Settings
from ...core.protocols import checked_starter
from ...segmentation.atlas.model import Atlas
from ...segmentation.atlas.storage import load_atlas
from ...segmentation.pipeline.warming import compiling_announced
from .starter.assembly import fetch_starter


def open_atlas(
    folder: PathLike | None = None, *, split_ca: bool = False, protocol: str | None = None, notify: Notify = silent
) -> Atlas:
    """Load an atlas, to use for many scans.

    Args:
        folder: The atlas's folder. Without it, the starter is taken, and downloaded on first use.
        split_ca: Whether the starter gives CA1, CA2-3 and Strata in place of CA.
        protocol: That of the starter: `starter-2`, or `starter-1` for the labels of release 0.1.
        notify: It is called with each line of progress, and with the starter's terms when it is first assembled.

    Returns:
        The atlas, to be passed as `atlas=`.

    Raises:
        InputError: If the folder holds no whole atlas, or the starter cannot be downloaded.

    Example:
        ```python
        atlas = open_atlas()
        results = [segment(scan, atlas=atlas) for scan in ("a.nii.gz", "b.nii.gz")]
        ```
    """
    if protocol and folder is not None:
        raise InputError(f"{folder}: an atlas has its own protocol. Leave out that option, or the atlas.")
    if split_ca and folder is not None:
        raise InputError(f"{folder}: only the starter atlas can split CA. Leave out that option, or the atlas.")
    if folder is None:
        with compiling_announced(notify):
            folder = fetch_starter(checked_starter(protocol), split_ca=split_ca, notify=notify)
    return load_atlas(Path(folder))


def atlas_of(settings: Settings, notify: Notify = silent) -> Atlas:
    return open_atlas(settings.atlas or None, split_ca=settings.split_ca, protocol=settings.protocol, notify=notify)
