"""What a scan's file says of it, beyond its voxels."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Origin:
    series: int | None = None  # its number, in DICOM
    is_weighted: bool = False  # whether it is called a T2 or a FLAIR, and so is no map of T1 times
