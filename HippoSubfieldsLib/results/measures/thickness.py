"""The thickness of a sheet of cortex: the shortest way through its probabilities, at points of its middle surface."""

import numpy as np
from scipy import ndimage

from ...core.compiling import compiled, inlined
from ...core.images.grid import Grid, affine_from, long_axes
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import Label
from ...core.images.resampling import blur, smooth
from ...core.images.sampling import cell_at, interpolated, sample
from ...core.scan_kinds import FINE_SLICES_MM
from ..records.rows import Thickness
from ..result import Result

SPACING_MM = 0.6
REACH_MM = 4.5  # to either side
RAY_STEP = 0.5  # in voxels
MOST_POINTS = 600
COARSEST_ACROSS_MM = 1.3
COARSEST_REAL_MM = 3.0
OVERRULED_BELOW = 0.25  # a probability that is too low for the label that a voxel now has


def _half_sphere(count: int) -> np.ndarray:
    height = (np.arange(count) + 0.5) / count
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.c_[np.sqrt(1 - height**2) * np.cos(angle), np.sqrt(1 - height**2) * np.sin(angle), height]


DIRECTIONS = _half_sphere(64)


def resolves_thickness(grid: Grid, long_axes: np.ndarray, real_slice_mm: float) -> bool:
    """Tell whether the voxels are small enough across the hippocampus, and were not resampled from thick slices."""
    across, along, up = np.linalg.norm(long_axes.T @ grid.affine[:3, :3], axis=1)
    resampled = real_slice_mm > max(COARSEST_REAL_MM, grid.spacing.max() + 1)
    return bool(max(across, up) <= COARSEST_ACROSS_MM and along <= FINE_SLICES_MM and not resampled)


def shows_thickness(result: Result) -> bool:
    run = result.run
    real_slice_mm = run.scan_measures.real_thickness if run.scan_measures else 0
    return resolves_thickness(result.labels.grid, long_axes(np.array(run.axes)), real_slice_mm)


def probabilities_of(result: Result, label: Label) -> Image | None:
    """Return those of one of a result's ribbons, with its corrections, unless it has no voxel."""
    mask = LabelMap(result.labels.array == label.value, result.labels.grid)
    edited = mask.array != (result.automatic.array == label.value) if result.automatic else None
    return ribbon_probabilities(mask, result.ribbons.get(label.value), edited) if mask.array.any() else None


def ribbon_probabilities(mask: LabelMap, computed: Image | None, edited: np.ndarray | None) -> Image:
    """Return the probabilities that a ribbon's thickness is measured on.

    They are the `computed` ones, except around the `edited` voxels that contradict them. There the smoothed mask
    takes their place. `edited` is None if it is not known which voxels a user has changed.
    """
    points = mask.labelled_points()
    grid = Grid.around(points, spacing=SPACING_MM, margin=2.5, axes=computed.grid.axes if computed else None)
    if computed is not None and np.ptp(computed.grid.spacing) < 1e-4 and computed.grid.spacing[0] < 0.61:
        grid = _grown_to_hold(computed.grid, points)  # on another lattice, the thickness would differ by 1%
    if computed is not None and edited is not None and not edited.any():
        return Image(sample(computed, grid, outside=0), grid)
    window = mask.grid.window_around(grid.corners())
    mask = mask.cropped(window)
    smoothed = sample(smooth(Image(mask.array, mask.grid), sigma=0.35), grid, outside=0)
    if computed is None:
        return Image(smoothed, grid)
    contradicted = np.abs(sample(computed, mask.grid, outside=0) - mask.array) > 1 - OVERRULED_BELOW
    if edited is not None:
        contradicted &= edited[window]
    changed = sample(Image(contradicted, mask.grid), grid, outside=0)
    overruled = np.minimum(6 * blur(changed, 1.2), 1)  # with the unsure voxels beside them
    return Image(overruled * smoothed + (1 - overruled) * sample(computed, grid, outside=0), grid)


def _grown_to_hold(grid: Grid, points: np.ndarray) -> Grid:
    indices = grid.indices(points)
    low = np.minimum(np.floor(indices.min(axis=0)) - 2, 0)
    high = np.maximum(np.ceil(indices.max(axis=0)) + 3, grid.size)
    return Grid(tuple((high - low).astype(int).tolist()), grid.affine @ affine_from(np.eye(3), low))


def measure_thickness(fractions: Image) -> Thickness:
    """Measure the thickness all over a ribbon. `fractions` lie on an isotropic grid."""
    spacing = float(fractions.grid.spacing[0])
    array = np.pad(fractions.array.astype(np.float32), 1)
    ridge = blur(array, 0.9 / spacing)
    middle = (array > 0.5) & (ridge > 0.8 * ndimage.maximum_filter(ridge, 2 * round(1.1 / spacing) + 1))
    voxels = np.argwhere(middle)
    voxels = voxels[:: len(voxels) // (2 * MOST_POINTS) + 1]
    chords, off_centre = _shortest_chords(array, np.ascontiguousarray(voxels, float), DIRECTIONS, REACH_MM / spacing)
    kept = off_centre <= 0.55
    points = (voxels[kept, ::-1] - 1) @ fractions.grid.affine[:3, :3].T + fractions.grid.affine[:3, 3]
    return Thickness(points, chords[kept] * spacing)


@compiled(fastmath=True)
def _shortest_chords(
    array: np.ndarray, starts: np.ndarray, directions: np.ndarray, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """Find the shortest chord through each start.

    Return their lengths and how far their middles lie off, in voxels.
    """
    chords = np.zeros(len(starts))
    off_centre = np.zeros(len(starts))
    flat = array.reshape(-1)
    best = 0
    for n in range(len(starts)):
        start = starts[n, 0], starts[n, 1], starts[n, 2]
        chords[n], off_centre[n] = 2 * reach, reach
        first_tried = best  # the neighbour's direction is nearly right, and cuts the others short
        for turn in range(len(directions)):
            tried = (first_tried + turn) % len(directions)
            k, j, i = directions[tried, 0], directions[tried, 1], directions[tried, 2]
            ahead = _way_through(flat, array.shape, start, (k, j, i), reach, chords[n])
            behind = _way_through(flat, array.shape, start, (-k, -j, -i), reach, chords[n] - ahead)
            if ahead + behind < chords[n]:
                chords[n] = ahead + behind
                off_centre[n] = abs(ahead - behind) / 2
                best = tried
    return chords, off_centre


@inlined
def _way_through(
    flat: np.ndarray, shape: tuple[int, ...], start: tuple, direction: tuple, reach: float, enough: float
) -> float:
    """The sum of the probabilities along a ray, until it leaves the structure or has `enough`."""
    total = 0.0
    before = 1.0
    way = RAY_STEP / 2
    while way < reach and total < enough:
        k = start[0] + way * direction[0]
        j = start[1] + way * direction[1]
        i = start[2] + way * direction[2]
        probability = interpolated(flat, cell_at(i, j, k, shape, 1), 0)
        if probability < 0.005 or before < min(probability, 0.5):  # out of it, or on into its next fold
            break
        total += probability * RAY_STEP
        before = probability
        way += RAY_STEP
    return total
