"""Agreement between a segmentation and a reference."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .grid import Grid


@dataclass(frozen=True)
class Agreement:
    """A figure is NaN where an empty structure leaves it undefined."""

    dice: float
    jaccard: float
    hausdorff95_mm: float
    mean_surface_distance_mm: float
    volume_error_percent: float
    false_positive_ratio: float  # the voxels too many, over those in common (Pham 2005)
    false_negative_ratio: float  # the voxels missed, over those in common


def dice(first: np.ndarray, second: np.ndarray) -> float:
    total = np.count_nonzero(first) + np.count_nonzero(second)
    return 2 * np.count_nonzero(first & second) / total if total else float("nan")


def compare_masks(found: np.ndarray, reference: np.ndarray, grid: Grid) -> Agreement:
    """Distances run between the centres of surface voxels, both ways, pooled."""
    if (found | reference).any():
        window = ndimage.find_objects((found | reference).view(np.uint8))[0]
        found = found[window]
        reference = reference[window]
    overlap = dice(found, reference)
    size = int(reference.sum())
    common = np.count_nonzero(found & reference) or float("nan")
    distances = np.array([np.nan])
    if found.any() and size:
        surfaces = [mask & ~ndimage.binary_erosion(mask) for mask in (found, reference)]
        to_surface = [ndimage.distance_transform_edt(~surface, sampling=grid.spacing[::-1]) for surface in surfaces]
        distances = np.hstack([to_surface[1][surfaces[0]], to_surface[0][surfaces[1]]])
    return Agreement(
        dice=overlap,
        jaccard=overlap / (2 - overlap),
        hausdorff95_mm=float(np.percentile(distances, 95)),
        mean_surface_distance_mm=float(distances.mean()),
        volume_error_percent=100 * (int(found.sum()) - size) / size if size else float("nan"),
        false_positive_ratio=np.count_nonzero(found & ~reference) / common,
        false_negative_ratio=np.count_nonzero(reference & ~found) / common,
    )
