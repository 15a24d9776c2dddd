"""The thickness of a sheet of cortex: the shortest way through its probabilities, at points of its middle surface."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..base.compiling import compiled
from ..images.filters import blur
from ..images.grid import Grid
from ..images.image import Image, LabelMap
from ..images.resampling import smooth
from ..images.sampling import sample

SPACING_MM = 0.6
REACH_MM = 4.5  # to either side
MOST_POINTS = 1000
COARSEST_ACROSS_MM, COARSEST_ALONG_MM, COARSEST_REAL_MM = 1.3, 3.05, 3.0
OVERRULED_BELOW = 0.25  # a probability that is too low for the label that a voxel now has


def _half_sphere(count: int) -> np.ndarray:
    height, angle = (np.arange(count) + 0.5) / count, np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.c_[np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height]


DIRECTIONS = _half_sphere(64)


class Thickness(NamedTuple):
    points: np.ndarray  # (n, 3), spread evenly over the middle surface
    millimetres: np.ndarray


def resolves_thickness(grid: Grid, long_axes: np.ndarray, real_slice_mm: float) -> bool:
    """Whether the voxels are small enough across the hippocampus, and were not resampled from thick slices."""
    across, along, up = np.linalg.norm(long_axes.T @ grid.affine[:3, :3], axis=1)
    resampled = real_slice_mm > max(COARSEST_REAL_MM, grid.spacing.max() + 1)
    return bool(max(across, up) <= COARSEST_ACROSS_MM and along <= COARSEST_ALONG_MM and not resampled)


def ribbon_probabilities(mask: LabelMap, computed: Image | None, *, corrected: bool) -> Image:
    """The `computed` probabilities, but the mask's own smoothed shares where a user has overruled them."""
    points = mask.labelled_points()
    grid = Grid.around(points, spacing=SPACING_MM, margin=2.5, axes=computed.grid.axes if computed else None)
    if computed is not None and not corrected:
        fine = np.allclose(computed.grid.spacing, computed.grid.spacing[0]) and computed.grid.spacing[0] < 0.61
        return computed if fine else Image(sample(computed, grid, outside=0), grid)
    mask = mask.cropped(mask.grid.window_around(points, margin=4))
    own = sample(smooth(Image(mask.array, mask.grid), sigma=0.35), grid, outside=0)
    if computed is None:
        return Image(own, grid)
    gap = np.abs(sample(computed, mask.grid, outside=0) - mask.array)
    changed = sample(Image(gap > 1 - OVERRULED_BELOW, mask.grid), grid, outside=0)
    overruled = np.minimum(6 * blur(changed, 1.2), 1)  # with the unsure voxels beside them
    return Image(overruled * own + (1 - overruled) * sample(computed, grid, outside=0), grid)


def measure_thickness(shares: Image) -> Thickness:
    """`shares` lie on an isotropic grid."""
    spacing, array = float(shares.grid.spacing[0]), np.pad(shares.array.astype(np.float32), 1)
    ridge = blur(array, 0.9 / spacing)
    middle = (array > 0.5) & (ridge > 0.8 * ndimage.maximum_filter(ridge, 2 * round(1.1 / spacing) + 1))
    voxels = np.argwhere(middle)
    voxels = voxels[:: len(voxels) // (2 * MOST_POINTS) + 1]
    chords, off_centre = _shortest_chords(array, voxels.astype(float), DIRECTIONS, REACH_MM / spacing)
    kept = off_centre <= 0.55
    points = (voxels[kept, ::-1] - 1) @ shares.grid.affine[:3, :3].T + shares.grid.affine[:3, 3]
    return Thickness(points, chords[kept] * spacing)


@compiled(fastmath=True)
def _shortest_chords(
    array: np.ndarray, starts: np.ndarray, directions: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """In voxels: their lengths, and how far their middles lie from the starts."""
    chords, off_centre, step = np.full(len(starts), 2 * reach), np.full(len(starts), reach), 0.5
    depth, height, width = array.shape
    best = 0
    for n in range(len(starts)):
        begin = best  # the neighbour's direction is nearly right, and cuts the others short
        for turn in range(len(directions)):
            direction = directions[(begin + turn) % len(directions)]
            total = first = 0.0
            for sign in (1.0, -1.0):
                first, before, way = total, 1.0, step / 2
                while way < reach and total < chords[n]:
                    z = min(max(starts[n, 0] + sign * way * direction[0], 0.0), depth - 1.001)
                    y = min(max(starts[n, 1] + sign * way * direction[1], 0.0), height - 1.001)
                    x = min(max(starts[n, 2] + sign * way * direction[2], 0.0), width - 1.001)
                    k, j, i = int(z), int(y), int(x)
                    u, v, w = x - i, y - j, z - k
                    near = (1 - v) * ((1 - u) * array[k, j, i] + u * array[k, j, i + 1])
                    near += v * ((1 - u) * array[k, j + 1, i] + u * array[k, j + 1, i + 1])
                    far = (1 - v) * ((1 - u) * array[k + 1, j, i] + u * array[k + 1, j, i + 1])
                    far += v * ((1 - u) * array[k + 1, j + 1, i] + u * array[k + 1, j + 1, i + 1])
                    share = (1 - w) * near + w * far
                    if share < 0.005 or before < min(share, 0.5):  # out of it, or on into its next fold
                        break
                    total, before, way = total + share * step, share, way + step
            if total < chords[n]:
                chords[n], off_centre[n] = total, abs(total - 2 * first) / 2
                best = (begin + turn) % len(directions)
    return chords, off_centre
