"""The volume of interest (VOI): the scan around one hippocampus, on an isotropic grid."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.images.directions import long_axes
from ...core.images.grid import Grid
from ...core.images.image import Probabilities
from ..locating.preparation import PreparedScan
from ..registration.refinement import Fixed
from ..registration.template import Contrast

MARGIN_MM = 5.25
FINEST_MM = 0.4
COARSEST_LABELS_MM = 0.6
LABELS_MARGIN_MM = 3.5
USUAL_MM = 1.0
HIGH_RESOLUTION_MM = 0.75  # a scan that is no finer gains nothing from a VOI finer than usual


@dataclass(frozen=True, eq=False)
class Voi:
    channels: tuple[Fixed, ...]  # one a scan; the first is the one that located the hippocampus

    @staticmethod
    def cut(scans: Sequence[PreparedScan], grid: Grid) -> "Voi":
        return Voi(tuple(scan.to_align(grid) for scan in scans))

    @property
    def primary(self) -> Fixed:
        return self.channels[0]

    @property
    def grid(self) -> Grid:
        return self.primary.image.grid

    def matching(self, contrasts: Collection[Contrast]) -> "Voi":
        """The channels that an atlas of these contrasts can be compared with; failing any, the first."""
        return Voi(tuple(channel for channel in self.channels if channel.contrast in contrasts) or self.channels[:1])


def working_spacing(scans: Sequence[PreparedScan], atlas_spacing: float) -> float:
    """No finer than both the scans and the atlas's labels can resolve."""
    finest = min(scan.scan.grid.spacing.min() for scan in scans)
    spacing = round(float(max(finest, atlas_spacing, FINEST_MM)), 3)
    return spacing if spacing < HIGH_RESOLUTION_MM else USUAL_MM


def labelling_grid(found: Probabilities, scans: Sequence[PreparedScan], axes: np.ndarray) -> Grid:
    """Tightly around what was `found`, along the hippocampus, and as fine as the scans, or at least 0.6 mm."""
    finest = min(scan.scan.grid.spacing.min() for scan in scans)
    spacing = float(np.clip(round(finest, 2), FINEST_MM, COARSEST_LABELS_MM))
    points = found.grid.points_where(found.foreground > 0.3)
    points = points if len(points) else found.grid.centre[None]
    lattice = found.grid  # a network's window needs no interpolation; else no voxel's flip may move the lattice
    if not np.allclose(lattice.spacing, spacing):
        lattice = Grid.around([lattice.centre], spacing=spacing, margin=spacing * 120, axes=long_axes(axes))
    grid = lattice.cropped(lattice.window_around(points, margin=LABELS_MARGIN_MM))
    return grid if np.linalg.det(grid.axes) > 0 else grid.cropped(np.s_[:, :, ::-1])
