"""The kinds of scan, and the voxel sizes that part them. What a number is worth was measured for each kind."""

from enum import StrEnum

import numpy as np

from .images.grid import Grid

FINE_MM = 0.8  # pixels up to this size show the dark band between CA and DG
FINE_SLICES_MM = 3.05  # if the slices, up to this thickness, lie across the hippocampus
THICK_FROM_MM = 2.0
BLURRED_MM = 4.4  # a scan whose detail suggests thicker slices was resampled from thick ones


class ScanKind(StrEnum):
    """A finer T1, and a T2 or FLAIR of 1 mm, have not been measured. They count as a usual T1."""

    FINE_T2 = "fine-t2"
    T1 = "t1"
    THICK = "thick"

    @property
    def words(self) -> str:
        return {"fine-t2": "a fine T2", "t1": "a T1 of about 1 mm", "thick": "thick slices"}[self]


def is_fine(across_mm: float, along_mm: float) -> bool:
    """Tell whether voxels of these sizes, across and along the hippocampus, can show its dark band."""
    return bool(across_mm <= FINE_MM + 1e-4 and along_mm <= FINE_SLICES_MM)


def has_fine_voxels(grid: Grid) -> bool:
    """Apply `is_fine` to a header alone. Coronal slices are taken to lie across the hippocampus."""
    _, pixel, thickness = np.sort(grid.spacing)
    is_coronal = abs(grid.axes[1, grid.spacing.argmax()]) > 0.7
    return is_fine(pixel, thickness) if is_coronal else is_fine(np.sqrt(pixel * thickness), pixel)
