"""Where the brain lies in a head, with further starts for a head that is unlike the template's."""

import itertools
from collections.abc import Sequence

import numpy as np
import scipy
from scipy import ndimage

from ...core.images.grid import Grid
from ...core.images.image import Image
from ...core.images.resampling import dilate
from ...core.images.transform import Transform
from ..registration.template import Contrast, Template
from .search import Match, Probe, Search

CONVINCING = 0.5  # correlation
BELIEVABLE = 0.4


class BrainSearch:
    def __init__(self, overview: Image, template: Template) -> None:
        self._overview = overview
        self._contrasts = template.looks
        self._images = [
            template.coarse.image(contrast, skull=skull) for contrast in template.looks for skull in (True, False)
        ]
        self.outline = template.coarse.brain_mask.cropped((slice(None, None, 2),) * 3)
        self._search = self._within(dilate(self.outline.array, self.outline.grid, millimetres=8))

    def find(self, tissue: np.ndarray) -> list[Match]:
        """The best match, then those that it was preferred to. `tissue` are the points that are not air."""
        centres = _possible_centres(tissue, self._overview.grid)
        found = [self._search.find(centres)]
        if found[0].correlation < CONVINCING:
            # A child's thin skull and bright scalp pass for the rim of the brain, so its inside alone is asked.
            inside = self._within(ndimage.binary_erosion(self.outline.array, iterations=2))
            other = inside.find(centres)
            if _is_better(other, inside.match(found[0].transform)):
                self._search = inside
                found = [other, *found]
        if found[0].correlation < CONVINCING:
            other = self._search.find(centres, tilts=_other_tilts())
            found.insert(0 if _is_better(other, found[0]) else len(found), other)
        return found

    def match(self, transform: Transform) -> Match:
        return self._search.match(transform)

    def contrast(self, poses: Sequence[Transform]) -> Contrast:
        """By the inside of the brain in the best of `poses`: at its rim, T1 and FLAIR look alike."""
        deep = self.outline.grid.points_where(ndimage.binary_erosion(self.outline.array, iterations=3))
        search = Search(self._overview, Probe.of(self._images[::2], deep, detail=2.5))
        best = max((search.match(pose) for pose in poses), key=lambda match: match.correlation)
        return self._contrasts[best.variant]

    def _within(self, mask: np.ndarray) -> Search:
        return Search(self._overview, Probe.of(self._images, self.outline.grid.points_where(mask), detail=4))


def _other_tilts() -> list[tuple[float, ...]]:
    """In degrees: two or three tilts at once, and every way that a wrong header can turn a head."""
    turns = scipy.spatial.transform.Rotation.create_group("O").as_rotvec(degrees=True)
    return [*itertools.product((25, -25), repeat=3), *(tuple(turn) for turn in turns if turn.any())]


def _is_better(other: Match, best: Match) -> bool:
    return other.correlation > max(best.correlation + 0.08, BELIEVABLE)


def _possible_centres(tissue: np.ndarray, grid: Grid) -> np.ndarray:
    """Well inside the tissue, except across a slab, where the centre of the brain may lie outside the scan."""
    low, high = np.percentile(grid.axes.T @ tissue.T, [0.5, 99.5], axis=1, method="nearest")
    inset = np.where(high - low < 120, np.minimum((high - low) / 2 - 45, 20), 40)
    return (
        Grid.around(np.array([low + inset, high - inset]) @ grid.axes.T, spacing=8, axes=grid.axes)
        .points()
        .reshape(-1, 3)
    )
