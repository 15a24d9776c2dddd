"""From each side's probabilities to labels and their uncertainty, on the scan's grid."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy
from scipy import ndimage

from ...core.images.grid import Grid, nearest_orthogonal
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.label_table import LabelTable
from ...core.images.resampling import sample_mask, shrink, smooth
from ...core.images.sampling import sample
from ...core.scan_kinds import THICK_FROM_MM, has_fine_voxels
from ...core.sides import Side

FINE_MM = 0.5
STEPS = 12
GAIN = 0.6
SHARPNESS = 16
MOST_LOG_ODDS = 1.5
# A piece this large, against its structure's largest, is no island: a lesion or a thick slice has cut the two apart.
LEAST_PIECE = 0.4
LEAST_PIECE_IN_THICK_SLICES = 0.05  # they often cut a sound structure up, and its volume must not hang on one voxel
ROUNDS = 4
LEAST_SHARE, LONGEST_BRIDGE = 0.03, 4  # of a bridge's voxels: their probability, and their number if they are cubes
NEIGHBOURS = np.ones((3, 3, 3))


def label_scan(
    sides: Mapping[Side, Probabilities],
    table: LabelTable,
    grid: Grid,
    *,
    one_piece: bool = False,
    lesion: LabelMap | None = None,
) -> LabelMap:
    """Label a scan from each side's probabilities.

    They are resampled once, so that edges are as fine as its voxels.
    """
    labels = np.zeros(grid.shape, dtype=table.values("left").dtype)
    for side, probabilities in sides.items():
        likely = probabilities.grid.points_where(probabilities.foreground > 0.5)
        if not len(likely):
            continue
        window = grid.window_around(likely, margin=2 * probabilities.grid.spacing.max())
        part = grid.cropped(window)
        resampled = Probabilities(sample(probabilities, part), part)
        free = probabilities.grid.covers(part) & (True if lesion is None else ~sample_mask(lesion, part))
        positions = _in_one_piece(resampled, probabilities, grid, free) if one_piece else resampled.labels().array
        found = (positions > 0) & free
        labels[window][found] = table.values(side)[positions[found]]
    return LabelMap(labels, grid)


def _in_one_piece(resampled: Probabilities, fine: Probabilities, scan: Grid, free: np.ndarray) -> np.ndarray:
    """Keep each structure in one piece, with the volume that the `fine` probabilities have.

    Large voxels would break a thin structure into islands, and lose more of it in one scan than in the next. So each
    structure's odds are raised or lowered until as many voxels are left to it as it is worth.
    """
    if scan.voxel_volume < 1.5 * fine.grid.voxel_volume:
        return without_islands(resampled).labels().array
    count = fine.array.shape[-1]
    fractions = resampled.array
    wanted = fine.array[scan.covers(fine.grid)].sum(axis=0, dtype=float) * fine.grid.voxel_volume / scan.voxel_volume
    near = fractions[free & (fractions[..., 0] < 0.98)]
    odds = np.zeros(count, dtype=np.float32)
    lost: np.ndarray = np.zeros(count)
    for _ in range(2):  # the second makes up for the islands that the first has lost
        odds = _odds_for(near, wanted + lost, odds)
        weighted = fractions * np.exp(odds)
        weighted /= weighted @ np.ones((count, 1), dtype=np.float32)
        found = Probabilities(weighted, resampled.grid)
        before = found.labels().array
        after = without_islands(bridged(found)).labels().array
        lost = np.bincount(before[free], minlength=count) - np.bincount(after[free], minlength=count)
    return after


def _odds_for(fractions: np.ndarray, wanted: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The log odds that leave each structure its `wanted` number of the voxels `fractions` (n, labels).

    Voxels are counted softly. Otherwise the flip of one would move the odds, and with them many more.
    """
    fractions = np.ascontiguousarray(fractions.T) + np.float32(1e-6)
    odds = start.copy()
    unsure = (fractions * (1 - fractions)).sum(axis=1) + 1
    for _ in range(STEPS):
        weighted = fractions[1:] * np.exp(odds[1:, None])
        inside = 1 / (1 + np.clip(fractions[0] / weighted.sum(axis=0), 0.1, 10) ** SHARPNESS)
        likeliest = np.maximum(weighted / weighted.max(axis=0), 0.1) ** SHARPNESS
        missing = wanted[1:] - likeliest @ (inside / likeliest.sum(axis=0))
        odds[1:] = np.clip(odds[1:] + GAIN * missing / unsure[1:], -MOST_LOG_ODDS, MOST_LOG_ODDS)
    return odds


def fine_grid(sides: Mapping[Side, Probabilities], scan: Grid) -> Grid:
    """Make a fine grid along the scan's own axes, and around the labels."""
    corners = np.vstack([side.grid.corners() for side in sides.values()])
    return Grid.around(corners, spacing=min(FINE_MM, float(scan.spacing.min())), axes=nearest_orthogonal(scan.axes))


def without_islands(found: Probabilities) -> Probabilities:
    """An island goes to the next likeliest structure, or to the background if it is an island of that one too."""
    array = found.array.copy()
    is_thick = found.grid.spacing.max() >= THICK_FROM_MM and not has_fine_voxels(found.grid)
    for round_number in range(ROUNDS):
        labels = Probabilities(array, found.grid).labels().array
        stray = islands(labels, LEAST_PIECE_IN_THICK_SLICES if is_thick else LEAST_PIECE)
        if not len(stray[0]):
            break
        fractions = array[stray]
        own = (np.arange(len(stray[0])), labels[stray])
        inside = fractions[:, 1:].sum(axis=1)
        fractions[own] = 0
        rest = fractions[:, 1:].sum(axis=1)
        kept = (rest > 0.02) & (round_number < ROUNDS - 2)
        fractions[:, 1:] *= np.where(kept, inside / np.maximum(rest, 0.02), 0)[:, None]
        fractions[:, 0] = 1 - fractions[:, 1:].sum(axis=1)
        array[stray] = fractions
    return Probabilities(array, found.grid)


def islands(labels: np.ndarray, least_piece: float = LEAST_PIECE) -> tuple[np.ndarray, ...]:
    """The indices of the voxels that lie apart from the rest of their structure. Touching by a corner counts."""
    stray = np.zeros(labels.shape, dtype=bool)
    for label, window in enumerate(ndimage.find_objects(labels), start=1):
        if window is not None:
            pieces, _ = ndimage.label(labels[window] == label, NEIGHBOURS)
            sizes = np.bincount(pieces[pieces > 0])
            stray[window] |= (sizes < least_piece * sizes.max())[pieces] & (pieces > 0)
    return np.nonzero(stray)


def bridged(found: Probabilities) -> Probabilities:
    """Join each island to its structure by the likeliest way, if that is short against the island's size.

    The largest structures come last, so that they are joined again where another's bridge has cut them.
    """
    array = found.array.copy()
    labels = found.labels().array
    # An oblique structure moves further from one slice to the next, the thicker they are.
    longest = LONGEST_BRIDGE * found.grid.spacing.max() / found.grid.spacing.min()
    for label in 1 + np.argsort(np.bincount(labels.ravel())[1:]):
        if not len(islands((labels == label).astype(np.uint8))[0]):
            continue
        pieces, _ = ndimage.label(labels == label, NEIGHBOURS)
        near = (pieces > 0) | (array[..., label] > LEAST_SHARE)
        own = pieces[near]
        voxels = np.argwhere(near)
        sizes = np.bincount(own)
        tolls = np.where(own > 0, 1e-3, 1.5 - array[..., label][near])
        first, second = scipy.spatial.cKDTree(voxels).query_pairs(1.8, output_type="ndarray").T
        graph = scipy.sparse.csr_array(((tolls[first] + tolls[second]) / 2, (first, second)), shape=(len(own),) * 2)
        start = np.argmax(own == sizes[1:].argmax() + 1)
        _, before = scipy.sparse.csgraph.dijkstra(graph, directed=False, indices=start, return_predecessors=True)
        for piece in range(1, len(sizes)):
            at = np.argmax(own == piece)
            way = []
            while own[at] == piece and before[at] >= 0:
                at = before[at]
            while own[at] == 0 and before[at] >= 0:
                way.append(at)
                at = before[at]
            if 0 < len(way) <= min(sizes[piece] / 2, longest):
                array[tuple(voxels[way].T)] = np.eye(array.shape[-1])[label]
                labels[tuple(voxels[way].T)] = label
    return Probabilities(array, found.grid)


def voxel_uncertainty(fused: Probabilities, sources: Sequence[Probabilities] = ()) -> Image:
    """0 where one label has every vote, 1 where the likeliest has no more than half.

    Given the network's and the atlases' own probabilities as `sources`, it is at least their disagreement.
    """
    values = np.minimum(2 * (1 - np.maximum.reduce(list(np.moveaxis(fused.array, -1, 0)))), 1)
    if sources:
        difference = np.abs(sources[0].array - sources[1].array)
        apart = Image(difference @ np.full(difference.shape[-1], 0.5, dtype=np.float32), sources[0].grid)
        values = np.maximum(values, sample(apart, fused.grid, outside=0))
    return Image(np.clip(values, 0, 1), fused.grid)


def map_uncertainty(sides: Sequence[Image], grid: Grid) -> Image:
    """Map each side's uncertainty on the scan's grid, in percent."""
    percent = np.zeros(grid.shape, dtype=np.uint8)
    for side in sides:
        doubtful = side.array >= 0.01
        if doubtful.any():
            window = grid.window_around(side.grid.points_where(doubtful))
            values = sample(side, grid.cropped(window), outside=0)
            percent[window] = np.maximum(percent[window], np.rint(100 * values))
    return Image(percent, grid)


def uncertain_places(uncertainty: Image, *, count: int = 10, apart: float = 10.0) -> list[np.ndarray]:
    """The centres of the most doubtful regions, worst first. Smoothing passes over the thin rim of every border."""
    level = smooth(uncertainty, sigma=1.5).array
    points = uncertainty.grid.points()
    places = []
    for _ in range(count):
        if level.max() > 0.1:
            places.append(points[np.unravel_index(level.argmax(), level.shape)])
            level[np.linalg.norm(points - places[-1], axis=-1) < apart] = 0
    return places


def uncertain_places_in(percent: Image) -> list[np.ndarray]:
    """Find the most doubtful regions of an uncertainty map on a scan's grid."""
    points = percent.grid.points_where(percent.array > 0)
    if not len(points):
        return []
    part = shrink(percent.cropped(percent.grid.window_around(points, margin=4)), spacing=1.0)
    return uncertain_places(Image(part.array / 100, part.grid))
