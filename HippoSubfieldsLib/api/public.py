"""All the public names that need the engine."""

from ..core.images.grid import Grid
from ..core.images.image import Image, LabelMap
from ..core.images.label_table import Label, Role
from ..results.records.quality import Quality
from ..results.records.rows import Measure, PointPlace, Profile, StructureVolume, Unfolded
from ..results.result import Segmentation
from ..segmentation.atlas.model import Atlas
from ..studies.atlases.opening import open_atlas
from ..studies.comparison.differences import Difference
from ..studies.follow_up.change import Change
from ..studies.follow_up.together import FollowUp
from .atlases import add_to_atlas, build_atlas, import_atlas, train_atlas
from .comparing import compare
from .following import follow_up
from .measuring import measure, refine
from .scans import segment
from .tissues import classify_tissues

__all__ = [
    "Atlas",
    "Change",
    "Difference",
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
    "Unfolded",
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
