"""The user's say in where a hippocampus is."""

from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from ...core.images.grid import Grid, affine_from
from ...core.images.transform import Transform
from ...core.sides import Side
from ..locating.preparation import PreparedScan
from ..locating.region_search import find_hippocampus
from ..registration.template import Template

BOX_LIMITS_MM = (15, 120)
SEARCHED_MM = 50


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
        """Whether labels predicted at these points are about where the user says."""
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
