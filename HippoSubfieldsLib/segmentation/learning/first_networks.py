"""The 1 mm networks: that of the first starter, and those that releases 0.1 and 0.2 trained for an atlas.

They see one scan at a time, in a box along the template's axes. No new one is made.
"""

from collections.abc import Sequence

import numpy as np

from ...core.images.grid import Grid, affine_from
from ...core.images.image import Probabilities
from ..atlas.model import Network, Window
from ..locating.preparation import PreparedScan
from .runtime import run_network, window_grid

WINDOW = Window(1.0, (48, 64, 56))


def look_coarsely(
    network: Network, scans: Sequence[PreparedScan], centre: np.ndarray, axes: np.ndarray, voi: Grid, *, count: int
) -> Probabilities:
    """Run a 1 mm network on each scan, and average. Each scan counts where it has data, a sharper one more."""
    grid = _on_lattice(window_grid(WINDOW, centre, axes), voi)
    votes = np.zeros((*grid.shape, count), dtype=np.float32)
    for scan in scans:
        cut = scan.cut(grid)
        weight = (cut.mask.array + np.float32(1e-3)) / max(float(scan.scan.grid.spacing.max()), WINDOW.spacing_mm)
        found, _ = run_network(network, standardise(cut.image.array)[None], count=count)
        votes += weight[..., None] * found
    return Probabilities(votes / (votes @ np.ones((count, 1), dtype=np.float32)), grid)


def standardise(intensities: np.ndarray) -> np.ndarray:
    low, middle, high = np.percentile(intensities[::2, ::2, ::2], [10, 50, 90])
    return np.clip((intensities - middle) * (2 / max(high - low, 1e-3)), -4, 4).astype(np.float32)


def _on_lattice(window: Grid, voi: Grid) -> Grid:
    """Move a window's first voxel onto one of the VOI's, so that a VOI of the same spacing needs no interpolation."""
    first = voi.affine[:3] @ [*np.rint(voi.indices(window.affine[:3, 3])), 1]
    return Grid(window.size, affine_from(window.affine[:3, :3], first))
