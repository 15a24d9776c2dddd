"""The public Python functions. docs/python.md has examples."""

from .atlases import add_to_atlas, build_atlas, import_atlas, open_atlas, train_atlas
from .measuring import measure, refine
from .scans import classify_tissues, follow_up, segment

__all__ = [
    "add_to_atlas",
    "build_atlas",
    "classify_tissues",
    "follow_up",
    "import_atlas",
    "measure",
    "open_atlas",
    "refine",
    "segment",
    "train_atlas",
]
