"""What a network sees: a box along the hippocampus, mirrored so that it shows a left one."""

from collections.abc import Sequence

import numpy as np

from ...core.images.grid import Grid, affine_from
from ..atlas.model import Window


def window_grid(window: Window, centre: np.ndarray, axes: np.ndarray) -> Grid:
    steps = axes * window.spacing_mm
    return Grid(window.size, affine_from(steps, centre - steps @ (np.array(window.size) - 1) / 2))


def paired_channels(views: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """The input (4, k, j, i) of a network that takes two scans: each one's intensities, and where it has data.

    `views` are those two arrays for one or two scans, the finer first. The scale is that of the tissue in the middle
    of the window, and very bright fluid is compressed, so that the faint dark band counts in any contrast.
    """
    channels = np.zeros((4, *views[0][0].shape), dtype=np.float32)
    middle = tuple(slice(count // 8, -(count // 8), 2) for count in channels.shape[1:])
    for number, (intensities, seen) in enumerate(views):
        values = intensities[middle][seen[middle]]
        if len(values) > 100:
            low, median, high = np.percentile(values, [2, 50, 98])
            spread = 1.2 * np.median(np.abs(values - median)) + 0.04 * (high - low) + 1e-6
            channels[2 * number] = np.arcsinh((intensities - np.float32(median)) / np.float32(spread)) * seen
            channels[2 * number + 1] = seen
    return channels
