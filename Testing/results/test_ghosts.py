import numpy as np
import pytest

from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.segmentation.evidence.scan_evidence import ghost_percent
from Testing.phantoms import cube, ellipsoid

GRID = cube(110, 2.0)
HEAD = np.float32(ellipsoid(GRID, (65, 80, 60)))


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("share", [0, 0.06])
def test_a_ghost_is_measured_along_any_axis_and_noise_is_not_taken_for_one(axis, share):
    ghost = share * (1 - HEAD) * HEAD.any(axis=axis, keepdims=True)
    noise = np.abs(np.random.default_rng(0).normal(0, 0.05, GRID.shape))
    assert ghost_percent(Image(np.float32(HEAD + ghost + noise), GRID)) == pytest.approx(100 * share, abs=0.5)


def test_a_scan_without_air_gives_no_figure():
    inside = np.random.default_rng(0).uniform(0.5, 1, GRID.shape)
    assert ghost_percent(Image(np.float32(inside), GRID)) is None
    assert ghost_percent(Image(0 * HEAD, GRID)) is None
