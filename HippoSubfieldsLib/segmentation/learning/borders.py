"""The border network, which looks again at a fine scan and puts each border where the scan shows it.

It sees one scan at 0.4 mm, and the labels that the fusion has found so far. It ships with the package.
"""

from functools import cache

import numpy as np

from ...core.folders import resource_path
from ...core.images.grid import Grid
from ...core.images.image import Probabilities
from ...core.images.resampling import blur, on_grid
from ..atlas.model import Network, Window
from ..locating.preparation import PreparedScan
from .runtime import run_network, window_grid

SPACING_MM = 0.4
STRUCTURES = ("CA", "DG", "Sub", "EC", "Fimbria")  # its outputs after the background, and its inputs after the scan
OF_STARTERS_OUTPUTS = ("CA", "CA", "CA", "DG", "DG", "Sub", "Fimbria", "EC")
MARGIN_MM = 2.5
SIZE_MULTIPLE = 8  # of its input's voxels along each axis
BLUR_MM = 0.5  # of the labels that it is given, so that it cannot simply copy their borders


def border_channels(intensities: np.ndarray, seen: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Make the network's input (7, k, j, i) from a scan and the `shares` (k, j, i, structures) of the labels so far.

    The intensities are taken against those within the labels, so that any part of a hippocampus can be shown.
    """
    within = seen & (shares.sum(axis=-1) > 0.5)
    grey = float(np.median(intensities[within])) if within.any() else 1.0
    channels = np.empty((2 + len(STRUCTURES), *intensities.shape), dtype=np.float32)
    channels[0] = np.arcsinh(6 * (intensities / max(grey, 1e-6) - 1)) * seen
    channels[1] = seen
    for number in range(len(STRUCTURES)):
        channels[2 + number] = 2 * blur(shares[..., number], BLUR_MM / SPACING_MM)
    return channels


def look_at_borders(scan: PreparedScan, found: Probabilities, first: Network, axes: np.ndarray) -> Probabilities:
    """Redraw the labels that were `found` with the starter's network `first`. `axes` point outwards, along and up."""
    tight = Grid.around(
        found.grid.points_where(found.foreground > 0.5), spacing=SPACING_MM, margin=MARGIN_MM, axes=axes
    )
    size = tuple(-(-count // SIZE_MULTIPLE) * SIZE_MULTIPLE for count in tight.size)
    window = window_grid(Window(SPACING_MM, size), tight.centre, axes)
    belongs = _structures_of_labels(first, found.array.shape[-1])
    cut = scan.cut(window)
    channels = border_channels(cut.image.array, cut.mask.array, (on_grid(found, window).array @ belongs)[..., 1:])
    seen = on_grid(Probabilities(run_network(_network(), channels, count=belongs.shape[1])[0], window), found.grid)

    # Where several labels make up one structure, each keeps the share that it has there.
    near = np.stack([blur(found.array[..., label], 1 / found.grid.spacing.min()) for label in range(len(belongs))], -1)
    near += np.float32(1e-6)
    return Probabilities(near * ((seen.array / (near @ belongs)) @ belongs.T), found.grid)


def _structures_of_labels(first: Network, count: int) -> np.ndarray:
    """The share (labels, 1 + structures) of each label that belongs to the background and to each structure."""
    belongs = np.zeros((count, 1 + len(STRUCTURES)), dtype=np.float32)
    for label, structure in zip(first.outputs, OF_STARTERS_OUTPUTS, strict=False):
        belongs[label, 1 + STRUCTURES.index(structure)] = 1
    belongs[~belongs.any(axis=1), 0] = 1
    return belongs / belongs.sum(axis=1, keepdims=True)


@cache
def _network() -> Network:
    return Network(cache(resource_path("borders.onnx").read_bytes), tuple(range(1, 1 + len(STRUCTURES))), ())
