"""Hippocampal subfield segmentation. The names in `__all__` are the public interface; all else may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.errors import InputError
from .core.events import Notice, Progress, Severity, Step, StepFinished
from .core.options import Options
from .version import __version__

if TYPE_CHECKING:
    from .api.atlases import add_to_atlas, build_atlas, import_atlas, train_atlas
    from .api.comparing import compare
    from .api.following import follow_up
    from .api.measuring import measure, refine
    from .api.scans import segment
    from .api.tissues import classify_tissues
    from .core.images.grid import Grid
    from .core.images.image import Image, LabelMap
    from .core.images.label_table import Label, Role
    from .results.records.quality import Quality
    from .results.records.rows import Measure, PointPlace, Profile, StructureVolume, Unfolded
    from .results.result import Segmentation
    from .segmentation.atlas.model import Atlas
    from .studies.atlases.opening import open_atlas
    from .studies.comparison.differences import Difference
    from .studies.follow_up.change import Change
    from .studies.follow_up.together import FollowUp

__all__ = [
    "Atlas",
    "Change",
    "Difference",
    "FollowUp",
    "Grid",
    "Image",
    "InputError",
    "Label",
    "LabelMap",
    "Measure",
    "Notice",
    "Options",
    "PointPlace",
    "Profile",
    "Progress",
    "Quality",
    "Role",
    "Segmentation",
    "Severity",
    "Step",
    "StepFinished",
    "StructureVolume",
    "Unfolded",
    "__version__",
    "add_to_atlas",
    "build_atlas",
    "classify_tissues",
    "compare",
    "follow_up",
    "import_atlas",
    "measure",
    "open_atlas",
    "refine",
    "segment",
    "train_atlas",
]


def __getattr__(name: str) -> Any:
    """The engine loads on first use, so that Slicer can show the panel before numba is installed."""
    if name in __all__:
        return getattr(import_module(".api.public", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
