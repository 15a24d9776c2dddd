"""Where the hippocampi lie in a scan that shows too little of the brain to be aligned by the whole of it."""

import numpy as np

from ...core.images.grid import Grid, apply_affine
from ...core.images.image import Image
from ...core.sides import SIDES, Side
from ..registration.template import Template
from .search import TILTS_DEGREES, Match, Probe, Search

AROUND_BOTH_MM = 14  # the brainstem and the temporal lobes' folds, which tell the place
CENTRES_APART_MM = 5
IN_VIEW = 0.5  # of a side's region


def find_hippocampus(image: Image, template: Template, side: Side, *, near: np.ndarray, reach: float) -> Match:
    """Search `image` for one side of the template, within `reach` mm of a point. Variants are its contrasts."""
    corners = template.region_corners(side)
    window = template.fine.brain_mask.grid.window_around(corners, margin=20)
    parts = [template.fine.image(contrast).cropped(window) for contrast in template.looks]
    probe = Probe.of(parts, Grid.around(corners, spacing=2).points().reshape(-1, 3), detail=2)
    centres = Grid.around([near], spacing=3, margin=reach).points().reshape(-1, 3)
    return Search(image, probe).find(centres, tilts=TILTS_DEGREES[:3])


class PairSearch:
    """For both hippocampi at once, anywhere in a box or a low slab."""

    def __init__(self, overview: Image, template: Template) -> None:
        self._grid = overview.grid
        corners = np.vstack([template.region_corners(side) for side in SIDES])
        points = Grid.around(corners, spacing=2, margin=AROUND_BOTH_MM).points().reshape(-1, 3)
        looks = [template.coarse.image(look, skull=skull) for look in template.looks for skull in (True, False)]
        self.search = Search(overview, Probe.of(looks, points, detail=3))

    def find(self) -> Match:
        centres = Grid.around(self._grid.corners(), spacing=CENTRES_APART_MM, axes=self._grid.axes)
        return self.search.find(centres.points().reshape(-1, 3))


def shows_both(grid: Grid, match: Match, template: Template) -> bool:
    to_scan = np.linalg.inv(match.transform.matrix)
    regions = [Grid.around(template.region_corners(side), spacing=4).points() for side in SIDES]
    return all(grid.contains(apply_affine(to_scan, region)).mean() > IN_VIEW for region in regions)
