"""The rows of a result's tables."""

from dataclasses import dataclass

from ...core.typed_json import Row

WHOLE = "Hippocampus"
BOTH = "both"  # the side of a measure that compares the two
VOLUME = "volume_mm3"
THICKNESS = "thickness_mm"
OCCUPANCY = "occupancy"
PARTS = ("head", "body", "tail")


def asymmetry_of(measure: str) -> str:
    return f"{measure.removesuffix('_mm3').removesuffix('_mm')}_asymmetry_percent"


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
