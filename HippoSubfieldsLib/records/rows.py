"""The rows of a result's tables."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measure:
    name: str
    side: str
    measure: str
    value: float
    z: float | None = None
    percentile: float | None = None


@dataclass(frozen=True)
class StructureVolume:
    name: str
    side: str
    volume_mm3: float
    index: int  # its value in the label map
    voxels: int
