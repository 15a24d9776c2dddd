"""Settling the neighbours on the scan's own voxels, where the scan shows fluid, grey and white matter apart.

Their network works at 1 mm and is unsure of most borders. Its labels alone would be small, smooth blobs.
"""

import numpy as np

from ...core.images.fluid import towards_fluid
from ...core.images.grid import Grid
from ...core.images.image import LabelMap, Probabilities
from ...core.images.label_table import AMYGDALA, HORN, TABLE
from ...core.images.resampling import smooth
from ...core.images.sampling import sample
from ..locating.preparation import PreparedScan
from ..registration.refinement import Fixed
from .labelling import islands

POSSIBLE = 0.1  # the least probability that the tissue can turn into a label
NOISE_MM = 0.35
SURE = 0.6  # the probability from which a voxel shows its structure's brightness
LEAST_VOXELS = 50
# What each structure's odds are multiplied by, in a voxel of pure fluid, grey matter and white matter.
AMYGDALA_ODDS = (0.1, 1.9, 1.9)  # it is partly myelinated
HORN_ODDS = (5.0, 1.4, 1.0)  # it holds choroid plexus, and a narrow one mostly shows its walls
CORTEX_ODDS = (0.01, 4.0, 0.1)
FLUID_RAMP = (0.2, 0.6)  # of the way from grey matter to fluid
WHITE_RAMP = (0.5, 1.0)  # of the way from grey to white matter


def likely_labels(found: Probabilities) -> LabelMap:
    """Label the neighbours as far as they would reach if all were grey matter."""
    weighted = found.array * _odds()[:, 1]
    return Probabilities(weighted / weighted.sum(axis=-1, keepdims=True), found.grid).labels()


def settled_on(found: Probabilities, scan: PreparedScan, grid: Grid) -> Probabilities:
    """Bring one side's neighbours onto a window of `grid`, weigh them by the tissue there, and drop their islands."""
    possible = found.grid.points_where(found.foreground > POSSIBLE)
    if not grid.contains(possible).any():
        return found
    part = grid.cropped(grid.window_around(possible, margin=1))
    resampled = Probabilities(sample(found, part), part).cleared(~found.grid.covers(part))
    weighed = weighed_by_tissue(resampled, scan.cut(part))
    positions = weighed.labels().array
    stray = np.zeros(part.shape, dtype=bool)
    stray[islands(positions * (positions != TABLE.position_of(HORN)))] = True  # a narrow horn is truly in pieces
    return weighed.cleared(stray)


def weighed_by_tissue(found: Probabilities, scan: Fixed) -> Probabilities:
    """Weigh the network's probabilities by the tissue that `scan` shows in each voxel. Both lie on one grid."""
    weighted = found.array * np.exp(_tissue_shares(found, scan) @ np.log(_odds()).T)
    return Probabilities(weighted / weighted.sum(axis=-1, keepdims=True), found.grid)


def _odds() -> np.ndarray:
    """Give the odds (labels, tissues), with the background's first."""
    odds = {AMYGDALA: AMYGDALA_ODDS, HORN: HORN_ODDS}
    return np.array([(1, 1, 1), *(odds.get(own.name, CORTEX_ODDS) for own in TABLE.structures)], dtype=np.float32)


def _tissue_shares(found: Probabilities, scan: Fixed) -> np.ndarray:
    """Estimate the shares (k, j, i, 3) of fluid, grey and white matter. The labels tell how bright grey matter is."""
    values = smooth(scan.image, sigma=NOISE_MM).array
    sure_grey = (found.foreground - found.array[..., TABLE.position_of(HORN)] > SURE) & scan.mask.array
    if sure_grey.sum() < LEAST_VOXELS:
        return np.zeros((*values.shape, 3), dtype=np.float32)
    brightness = values / (np.median(values[sure_grey]) + 1e-6)
    way = towards_fluid(brightness, scan.contrast)
    fluid = np.interp(way, FLUID_RAMP, (0, 1))
    white = np.interp(way / _way_to_white(way, brightness), WHITE_RAMP, (0, 1))
    return np.stack([fluid, 1 - fluid - white, white], axis=-1).astype(np.float32)


def _way_to_white(way: np.ndarray, brightness: np.ndarray) -> float:
    """Where white matter lies on the scale of `towards_fluid`. It is the commonest tissue beyond grey matter."""
    beyond_grey = way[(way < -0.05) & (brightness > 0.4)]  # what is darker is bone or air
    return min(float(np.percentile(beyond_grey, 40)) if beyond_grey.size else 0, -0.12)
