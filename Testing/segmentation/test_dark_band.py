import numpy as np
import pytest

from HippoSubfieldsLib.segmentation.contours.level_set import (
    Band,
    DarkBand,
    VoxelCosts,
    dark_band_costs,
    evolve,
    initial_functions,
)
from HippoSubfieldsLib.segmentation.initialization.voi import Voi
from Testing.phantoms import as_fixed, cube, soft

GRID = cube(9, spacing=0.4)
RADIUS = np.linalg.norm(GRID.points(), axis=-1)


def core_radius(start, depth, contrast):
    """After evolving, in a ball with a band at a radius of 4 mm."""
    voi = Voi((as_fixed(0.5 + depth * np.exp(-((RADIUS - 4) ** 2) / 0.5), GRID, contrast),))
    band = Band.around(soft((RADIUS < 7) * 1 + (start > RADIUS), GRID, 3))
    costs = dark_band_costs(voi, band, band.gather(band.start.array), DarkBand(0, 1, 2))
    found = evolve(band, initial_functions(band, width=0.5), [VoxelCosts(4 * costs)]).probabilities.labels()
    return np.cbrt(np.sum(found.array == 2) * GRID.voxel_volume * 3 / (4 * np.pi))


@pytest.mark.parametrize("start", [3.6, 4.4])
@pytest.mark.parametrize(("contrast", "depth"), [("T2", -0.2), ("T1", 0.2)])
def test_the_border_moves_towards_the_band_and_stays_where_there_is_none(start, contrast, depth):
    assert abs(core_radius(start, depth, contrast) - 4) < 0.25
    assert core_radius(start, 0, contrast) == pytest.approx(start, abs=0.05)
