"""The public functions, and the types that they return. docs/python.md has examples."""

from ..atlas.model import Atlas
from ..images.grid import Grid
from ..images.image import Image, LabelMap
from ..images.label_table import Label
from ..images.roles import Role
from ..measures.change import Change
from ..measures.points import PointPlace
from ..measures.profile import Profile
from ..pipeline.follow_up import FollowUp
from ..records.quality import Quality
from ..records.rows import Measure, StructureVolume
from ..results.segmentation import Segmentation
from .atlases import add_to_atlas, build_atlas, import_atlas, open_atlas, train_atlas
from .measuring import measure, refine
from .scans import classify_tissues, follow_up, segment

__all__ = [
    "Atlas",
    "Change",
    "FollowUp",
    "Grid",
    "Image",
    "Label",
    "LabelMap",
    "Measure",
    "PointPlace",
    "Profile",
    "Quality",
    "Role",
    "Segmentation",
    "StructureVolume",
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
