"""The volume of interest (VOI) around one hippocampus, and how a user steers it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from ...core.images.grid import Grid, affine_from, long_axes
from ...core.images.image import Probabilities
from ...core.images.transform import Transform
from ...core.sides import Side
from ..locating.preparation import PreparedScan
from ..locating.search import find_hippocampus
from ..registration.refinement import Fixed
from ..registration.template import Contrast, Template

MARGIN_MM = 5.25
FINEST_MM = 0.4
COARSEST_LABELS_MM = 0.6
LABELS_MARGIN_MM = 3.5
USUAL_MM = 1.0
HIGH_RESOLUTION_MM = 0.75  # a scan that is no finer gains nothing from a VOI finer than usual
BOX_LIMITS_MM = (15, 120)
SEARCHED_MM = 50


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
    """Choose the VOI's spacing: no finer than both the scans and the atlas's labels can resolve."""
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


@dataclass(frozen=True, eq=False)
class Steering:
    """A point inside the hippocampus or, with `size` and `axes`, a box around it that is to be the VOI."""

    centre: np.ndarray
    size: np.ndarray | None = None
    axes: np.ndarray | None = None

    def __post_init__(self) -> None:
        low, high = BOX_LIMITS_MM
        if self.size is not None and not low <= self.size.min() <= self.size.max() <= high:
            raise InputError(f"Each edge of a VOI must be {low} to {high} mm long. Resize the box.")

    def box(self, spacing: float) -> Grid | None:
        if self.size is None or self.axes is None:
            return None
        counts = np.rint(self.size / spacing).astype(int)
        first = self.centre - self.axes @ (spacing * (counts - 1) / 2)
        return Grid(tuple(counts.tolist()), affine_from(self.axes * spacing, first))

    def agrees_with(self, predicted: np.ndarray) -> bool:
        """Tell whether labels predicted at these points are about where the user says."""
        box = self.box(1.0)
        if box is not None:
            return bool(box.contains(predicted).mean() > 0.9)
        return bool(np.linalg.norm(predicted - self.centre, axis=1).min() < 3)

    def locate(self, prepared: PreparedScan, template: Template, side: Side) -> Transform:
        """A new transform to the template, from a search around the user's place alone."""
        if not prepared.scan.grid.contains(self.centre):
            raise InputError(f"The {side} point or box lies outside the scan. Move it onto the hippocampus.")
        near = prepared.cut(Grid.around([self.centre], spacing=1.5, margin=SEARCHED_MM)).image
        reach = 18 if self.size is None else 9
        return find_hippocampus(near, template, side, near=self.centre, reach=reach).transform
