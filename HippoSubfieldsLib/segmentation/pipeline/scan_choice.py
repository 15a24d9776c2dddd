"""Which of two scans the labels are drawn from. A poor one must never make a good one's labels worse."""

from collections.abc import Sequence

import numpy as np

from ...core.images.directions import long_axes, to_left
from ...core.sides import Side
from ..contours.terms import shows_dark_band
from ..initialization.routes import Initialization
from ..learning.inference import look
from ..learning.window import window_grid
from ..locating.preparation import PreparedScan
from .method import Method

THIN_SLICES_MM = 1.6
BLURRED_FROM_MM = 3.5  # by its detail, which tells a slice's thickness only roughly
MORE_UNCERTAIN = 1.02


def scans_to_label(
    scans: Sequence[PreparedScan], method: Method, placed: Initialization, side: Side
) -> tuple[PreparedScan, ...]:
    """In their own order. One that is left out still locates the hippocampi, and gives its signal."""
    if len(scans) == 1:
        return tuple(scans)
    good = [scan for scan in scans if _is_good(scan, placed.axes)]
    known = {contrast for subject in method.atlas.subjects for contrast in subject.contrasts}
    if len(good) == 1 and (method.any_contrast or good[0].contrast in known):
        return tuple(good)
    if method.any_contrast:
        # Noise, motion and ghosts show in no header, but they leave the network less sure.
        first = [scan for scan in scans if not scan.is_second]
        if _uncertainty(scans, method, placed, side) > MORE_UNCERTAIN * _uncertainty(first, method, placed, side):
            return tuple(first)
    return tuple(scans)


def _is_good(scan: PreparedScan, axes: np.ndarray) -> bool:
    is_thin = scan.scan.grid.spacing.max() <= THIN_SLICES_MM and scan.real_thickness_mm < BLURRED_FROM_MM
    return is_thin or shows_dark_band(scan, axes)


def _uncertainty(scans: Sequence[PreparedScan], method: Method, placed: Initialization, side: Side) -> float:
    """The voxels that the network would give to another label, over those that it labels."""
    network = method.network
    assert network is not None
    assert network.window is not None
    axes = long_axes(placed.axes) @ to_left(side)[:3, :3]
    window = window_grid(network.window, placed.label_points(side).mean(axis=0), axes)
    found = look(network, scans, window, method.label_count).probabilities
    return float((1 - found.array.max(axis=-1)).sum() / (found.foreground.sum() + 1))
