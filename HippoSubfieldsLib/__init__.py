"""Hippocampal subfield segmentation. The names in `__all__` are the public interface; all else may change."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .core.errors import InputError
from .core.events import Notice, Progress, Severity, Step, StepFinished
from .core.options import Options
from .version import __version__

if TYPE_CHECKING:
    from .api import (
        Atlas,
        Change,
        Difference,
        FollowUp,
        Grid,
        Image,
        Label,
        LabelMap,
        Measure,
        PointPlace,
        Profile,
        Quality,
        Role,
        Segmentation,
        StructureVolume,
        Unfolded,
        add_to_atlas,
        build_atlas,
        classify_tissues,
        compare,
        follow_up,
        import_atlas,
        measure,
        open_atlas,
        refine,
        segment,
        train_atlas,
    )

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
        return getattr(import_module(".api", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
