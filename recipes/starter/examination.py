"""The scans of a synthetic head with their true labels, and the example that a network learns from them."""

from dataclasses import dataclass

import numpy as np

from HippoSubfieldsLib.core.images.grid import Grid, affine_from
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.segmentation.learning.examples import Example
from HippoSubfieldsLib.segmentation.learning.runtime import paired_channels

from . import acquisition
from .scene import Window

View = tuple[np.ndarray, np.ndarray]  # a scan's intensities, and where it has data
TRUST_IN_INFERRED_BORDERS = 0.15


@dataclass(frozen=True, eq=False)
class Examination:
    views: list[View]  # the finer first
    near: np.ndarray  # flat indices; every other voxel is background
    shares: np.ndarray  # (classes, near), whose first row is not used
    spacing: float
    borders_known: bool  # those between the subfields. In a real scan they were only inferred

    def example(self, spacing: float, shift: tuple[int, ...] = (0, 0, 0)) -> Example:
        """As a network with voxels of `spacing` mm sees it, when it lies `shift` voxels off."""
        views = self.views
        fractions = self.dense_shares()
        if spacing != self.spacing:
            ratio = spacing / self.spacing
            views = [
                (acquisition.at_spacing(scan, ratio), acquisition.at_spacing(seen, ratio) > 0.5) for scan, seen in views
            ]
            coarse = Grid(views[0][0].shape[::-1], affine_from(ratio * np.eye(3), np.full(3, (ratio - 1) / 2)))
            fractions = sample(Image(fractions, Grid(fractions.shape[2::-1], np.eye(4))), coarse)
        channels = np.roll(paired_channels(views), shift, axis=(1, 2, 3))
        trust = 1.0 if self.borders_known else TRUST_IN_INFERRED_BORDERS
        return Example.of(channels, np.roll(fractions, shift, axis=(0, 1, 2)), trust_in_borders=trust)

    def dense_shares(self) -> np.ndarray:
        """(k, j, i, classes), without the background."""
        fractions = np.zeros((*self.views[0][0].shape, len(self.shares) - 1), dtype=np.float32)
        fractions.reshape(-1, fractions.shape[-1])[self.near] = self.shares[1:].T
        return fractions


def scanned_view(
    window: Window,
    image: np.ndarray,
    sequence: acquisition.Sequence,
    resolution_mm: float,
    brain_mask: np.ndarray | None,
) -> View:
    """`image` has the resolution `resolution_mm` already."""
    scan = acquisition.acquire(window, image, sequence, blurred_mm=resolution_mm, spoiled=window.chance(0.1))
    seen = acquisition.field_of_view(window, sequence) if window.chance(0.12) else np.ones(window.shape, dtype=bool)
    if window.chance(0.2):  # a scan that was resampled is blank beyond its view, and its grid does not say so
        scan = scan * seen
        seen = np.ones_like(seen)
    return scan if brain_mask is None else scan * brain_mask, seen
