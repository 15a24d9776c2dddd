"""Applying an atlas's network to a scan."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.images.grid import Grid, long_axes, to_left
from ...core.images.image import Image, Probabilities
from ...core.sides import Side
from ..atlas.model import Network
from ..locating.preparation import PreparedScan
from .first_networks import look_coarsely
from .runtime import paired_channels, run_network, window_grid

LEAST_FOUND_MM3 = 100
RECENTRE_BEYOND_MM = 4.0
MAX_LOOKS = 3


@dataclass(frozen=True, eq=False)
class Prediction:
    """The answer of a network in its window."""

    probabilities: Probabilities
    lesion: Image | None = None  # the probability that something else has taken the formation's place

    def formation_points(self) -> np.ndarray:
        """Find where the formation lies, or would lie but for a lesion."""
        present = self.probabilities.foreground + (0 if self.lesion is None else self.lesion.array)
        return self.probabilities.grid.points_where(present > 0.5)


def predict(
    network: Network, scans: Sequence[PreparedScan], side: Side, voi: Grid, axes: np.ndarray, *, count: int
) -> Prediction:
    """Run the network in a window that starts on the VOI and follows the formation, should it lie off centre.

    `axes` are the template's directions in the scan.
    """
    mirror = to_left(side)[:3, :3]
    centre = voi.centre
    for _ in range(MAX_LOOKS):
        if network.window is None:
            prediction = Prediction(look_coarsely(network, scans, centre, axes @ mirror, voi, count=count))
        else:
            prediction = look(network, scans, window_grid(network.window, centre, long_axes(axes) @ mirror), count)
        window = prediction.probabilities.grid
        points = prediction.formation_points()
        if len(points) * window.voxel_volume < LEAST_FOUND_MM3:
            break
        centre = np.percentile(points @ window.axes, [1, 99], axis=0).mean(axis=0) @ window.axes.T
        if np.linalg.norm(centre - window.centre) < RECENTRE_BEYOND_MM:
            break
    return prediction


def look(network: Network, scans: Sequence[PreparedScan], window: Grid, count: int) -> Prediction:
    found, lost = run_network(network, channels_in(scans, window), count=count)
    return Prediction(Probabilities(found, window), Image(lost, window) if network.finds_lesions else None)


def channels_in(scans: Sequence[PreparedScan], window: Grid) -> np.ndarray:
    """A network's input: the finer scan first, and none that lies outside the window."""
    cuts = [scan.cut(window) for scan in sorted(scans, key=lambda scan: scan.scan.grid.spacing.min())]
    views = [(cut.image.array, cut.mask.array) for cut in cuts]
    return paired_channels([(intensities, seen) for intensities, seen in views if seen.any()] or views)
