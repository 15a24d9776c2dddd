"""The rows of a result's tables."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.images.image import LabelMap
from ...core.typed_json import Row

WHOLE = "Hippocampus"
BOTH = "both"  # the side of a measure that compares the two
VOLUME = "volume_mm3"
THICKNESS = "thickness_mm"
OCCUPANCY = "occupancy"
T1_VOLUME = "t1_volume_mm3"
PARTS = ("head", "body", "tail")


@dataclass(frozen=True)
class Measure(Row):
    """One row of measures.csv.

    Attributes:
        name: The structure, or `Hippocampus` for the whole.
        side: `left` or `right`; `both` for a measure that compares them; empty for what has no side.
        measure: What was measured, with its unit, such as `volume_mm3`.
        value: The result.
        z: Its distance from the usual value in standard deviations, where norms apply.
        percentile: The same as a percentile.
    """

    name: str
    side: str
    measure: str
    value: float
    z: float | None = None
    percentile: float | None = None

    @property
    def key(self) -> tuple[str, str, str]:
        """What tells it from every other row."""
        return self.name, self.side, self.measure


@dataclass(frozen=True)
class StructureVolume:
    """One row of volumes.csv.

    Attributes:
        name: The structure.
        side: `left` or `right`; empty for a segment that the user added.
        volume_mm3: Its voxels' volume.
        index: Its value in the label map.
        voxels: Their number.
    """

    name: str
    side: str
    volume_mm3: float
    index: int
    voxels: int


@dataclass(frozen=True, eq=False)
class Profile:
    """The cross-section and thickness along one hippocampus.

    Attributes:
        places_mm: Whole millimetres behind the end of the head.
        area_mm2: The cross-section at each place.
        thickness_mm: By structure, the thickness at each place, or NaN where it has none.
        tail_mm: Where the tail begins.
    """

    places_mm: np.ndarray
    area_mm2: np.ndarray
    thickness_mm: dict[str, np.ndarray]
    tail_mm: float | None = None


@dataclass(frozen=True)
class PointPlace:
    """One row of points.csv.

    Attributes:
        label: The point's own name.
        x: Its place, in millimetres towards the left.
        y: The same towards the back.
        z: The same upwards.
        name: The structure that it lies in, or nearest to. It is empty if none lies within 10 mm.
        side: That structure's side.
        part: `head`, `body` or `tail`.
        distance_mm: To that structure's nearest voxel, or 0 inside it.
    """

    label: str
    x: float
    y: float
    z: float
    name: str
    side: str
    part: str
    distance_mm: float


class Thickness(NamedTuple):
    points: np.ndarray  # (n, 3), spread evenly over the middle surface
    millimetres: np.ndarray


@dataclass(frozen=True, eq=False)
class Measurements:
    """The parts, profiles, thickness and points that measuring yields beside the rows of measures.csv."""

    parts: LabelMap | None  # around the labels; None for a result that has no planes
    profiles: dict[str, Profile]  # by side
    thickness: dict[int, Thickness]  # by label value
    points: tuple[PointPlace, ...]


class Surfaces(NamedTuple):
    """Three surfaces through the ribbon of Sub and CA, each as points (vertices, 3) in LPS millimetres."""

    inner: np.ndarray  # towards the dentate gyrus
    midthickness: np.ndarray
    outer: np.ndarray


@dataclass(frozen=True, eq=False)
class Unfolded:
    """One hippocampus on HippUnfold's standard mesh, whose 7,262 vertices are the same places in everybody.

    Attributes:
        surfaces: The `inner`, `midthickness` and `outer` surface, each as points in LPS millimetres.
        thickness_mm: That of the ribbon at each vertex.
        triangles: The three vertices of each triangle.
        flat: Each vertex's place in the flat map, from 0 to 1: from Sub to CA3, and from the head to the tail.
        signals: By the weighting of each scan, the ribbon's mean intensity at each vertex, in that scan's units.
    """

    surfaces: Surfaces
    thickness_mm: np.ndarray
    triangles: np.ndarray
    flat: np.ndarray
    signals: dict[str, np.ndarray]
