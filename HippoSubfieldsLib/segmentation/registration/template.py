"""The template brain in each contrast, with a FLAIR that is made from its T1 and T2."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...core.images.grid import apply_affine, box_corners, to_left
from ...core.images.image import Image, LabelMap
from ...core.images.resampling import shrink
from ...core.sides import Side

# Tones, against the median of the brain, and what they become.
TONE_CURVES = {
    "T1": ((0, 0.35, 0.85, 1.2), (0, 0.1, 1.1, 0.8)),
    "T2": ((0, 1, 1.25, 1.9), (0, 1, 1.15, 0.1)),
}
BRAIN_LEVEL = 0.55
Contrast = Literal["T1", "T2", "FLAIR"]
TEMPLATE_CONTRASTS: tuple[Contrast, ...] = ("T1", "T2")
CONTRASTS: tuple[Contrast, ...] = (*TEMPLATE_CONTRASTS, "FLAIR")

OVERVIEW_SPACING = 2.0
HIPPOCAMPAL_BODY = np.array([27.0, 23.0, -15.0])  # a point in the left one


def as_flair(image: Image, contrast: str, brain: np.ndarray | None = None) -> Image:
    """The tones are those in the mask `brain`, or else of all that is not blank."""
    inside = image.array > 0 if brain is None else brain
    if not inside.any():
        return image
    return Image(_flair_tones(image.array, contrast, image.array[inside]), image.grid)


def _flair_tones(values: np.ndarray, contrast: str, of_brain: np.ndarray) -> np.ndarray:
    return (BRAIN_LEVEL * np.interp(values / np.median(of_brain), *TONE_CURVES[contrast])).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Heads:
    """A head in one or more contrasts, all on the grid of its brain mask."""

    images: dict[Contrast, Image]
    brain_mask: LabelMap

    def image(self, contrast: Contrast, *, skull: bool = True) -> Image:
        head = self._flair if contrast == "FLAIR" else self.images[contrast]
        return head if skull else Image(head.array * self.brain_mask.array, head.grid)

    @cached_property
    def _flair(self) -> Image:
        """Make a FLAIR-like template. Around the brain it is like a T1, whose fluid is dark too."""
        source: Contrast = "T2" if "T2" in self.images else "T1"
        brain = self.brain_mask.array > 0
        around = self.images.get("T1", self.images[source])
        array = around.array.copy()
        inside = self.images[source].array[brain]
        array[brain] = _flair_tones(inside, source, inside) if inside.size else inside
        return Image(array, around.grid)

    def coarsened(self) -> "Heads":
        share = shrink(Image(self.brain_mask.array, self.brain_mask.grid), spacing=OVERVIEW_SPACING)
        images = {contrast: shrink(head, spacing=OVERVIEW_SPACING) for contrast, head in self.images.items()}
        return Heads(images, LabelMap(share.array >= 0.5, share.grid))


@dataclass(frozen=True, eq=False)
class Template:
    """The average brain that scans are aligned to.

    It is symmetric about x = 0. `region` is the low and high corner of a box around the left formation.
    """

    coarse: Heads  # all that most runs need
    load_fine: Callable[[], Heads]
    region: np.ndarray

    @cached_property
    def fine(self) -> Heads:
        return self.load_fine()

    @property
    def contrasts(self) -> list[Contrast]:
        """The contrasts that are stored."""
        return list(self.coarse.images)

    @property
    def looks(self) -> list[Contrast]:
        """The contrasts that a scan can be matched with."""
        return [*self.contrasts, "FLAIR"]

    def region_corners(self, side: Side) -> np.ndarray:
        return apply_affine(to_left(side), box_corners(*self.region))
