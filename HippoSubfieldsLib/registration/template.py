"""The average brain that every scan and atlas subject is aligned to."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from ..images.grid import apply_affine, box_corners
from ..images.image import Image, LabelMap
from ..images.resampling import shrink
from ..images.sides import Side, to_left

Contrast = Literal["T1", "T2"]
CONTRASTS: tuple[Contrast, ...] = ("T1", "T2")

OVERVIEW_SPACING = 2.0


@dataclass(frozen=True, eq=False)
class Template:
    """A head that is symmetric about x = 0, in one or more contrasts, all on the grid of `brain_mask`.

    `region` holds the low and high corner of a box around the left hippocampal formation.
    """

    heads: dict[Contrast, Image]
    brain_mask: LabelMap
    region: np.ndarray
    _overviews: dict[tuple[Contrast, bool], Image] = field(default_factory=dict, repr=False)

    def image(self, contrast: Contrast, *, skull: bool) -> Image:
        head = self.heads[contrast]
        return head if skull else Image(head.array * self.brain_mask.array, head.grid)

    def overview(self, contrast: Contrast, *, skull: bool) -> Image:
        if (contrast, skull) not in self._overviews:
            self._overviews[contrast, skull] = shrink(self.image(contrast, skull=skull), spacing=OVERVIEW_SPACING)
        return self._overviews[contrast, skull]

    def region_corners(self, side: Side) -> np.ndarray:
        return apply_affine(to_left(side), box_corners(*self.region))
