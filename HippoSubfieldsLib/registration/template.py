"""The average brain that every scan and atlas subject is aligned to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ..base.sides import Side, to_left
from ..images.grid import apply_affine, box_corners
from ..images.image import Image, LabelMap
from ..images.resampling import shrink

Contrast = Literal["T1", "T2"]
CONTRASTS: tuple[Contrast, ...] = ("T1", "T2")

OVERVIEW_SPACING = 2.0
HIPPOCAMPAL_BODY = np.array([27.0, 23.0, -15.0])  # a point in the left one


@dataclass(frozen=True, eq=False)
class Heads:
    """A head in one or more contrasts, all on the grid of its brain mask."""

    images: dict[Contrast, Image]
    brain_mask: LabelMap

    def image(self, contrast: Contrast, *, skull: bool) -> Image:
        head = self.images[contrast]
        return head if skull else Image(head.array * self.brain_mask.array, head.grid)

    def coarsened(self) -> "Heads":
        share = shrink(Image(self.brain_mask.array, self.brain_mask.grid), spacing=OVERVIEW_SPACING)
        images = {contrast: shrink(head, spacing=OVERVIEW_SPACING) for contrast, head in self.images.items()}
        return Heads(images, LabelMap(share.array >= 0.5, share.grid))


@dataclass(frozen=True, eq=False)
class Template:
    """It is symmetric about x = 0. `region` is the low and high corner of a box around the left formation."""

    coarse: Heads  # all that most runs need
    load_fine: Callable[[], Heads]
    region: np.ndarray

    @cached_property
    def fine(self) -> Heads:
        return self.load_fine()

    @property
    def contrasts(self) -> list[Contrast]:
        return list(self.coarse.images)

    def region_corners(self, side: Side) -> np.ndarray:
        return apply_affine(to_left(side), box_corners(*self.region))
