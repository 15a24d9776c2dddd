from dataclasses import replace

import numpy as np
import pytest

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.segmentation.atlas.model import Corrector
from HippoSubfieldsLib.segmentation.fusion.corrective import Lessons, corrected, describe, fit, suits
from HippoSubfieldsLib.segmentation.initialization.routes import Warped
from HippoSubfieldsLib.segmentation.initialization.voi import Voi
from Testing.phantoms import as_fixed, cube, ellipsoid, overlap, soft

GRID = cube(12)


def case(seed, outward=1):
    """Fusion always lies 1 mm too far out, and the scan does not show it."""
    random = np.random.default_rng(seed)
    radii, centre = random.uniform(4, 7, 3), random.uniform(-2, 2, 3)
    fused = soft(ellipsoid(GRID, radii, centre + np.array([outward, 0, 0])), GRID, 2)
    voi = Voi((as_fixed(random.random(GRID.shape), GRID),))
    warped = [Warped(None, (Image(voi.primary.image.array, GRID),), fused)]
    return (voi, warped, fused, np.diag([outward, 1, 1])), ellipsoid(GRID, radii, centre)


@pytest.fixture(scope="module")
def corrector():
    lessons = []
    for given, truth in map(case, range(8)):
        band, features = describe(*given)
        lessons.append(Lessons(features, given[2].array[band], np.eye(2, dtype=np.float32)[truth[band] * 1]))
    layers = fit(lessons)
    return Corrector(lambda: layers, ("T1",), 1.0, (), 0.0)


@pytest.mark.parametrize("outward", [1, -1])
def test_an_error_learnt_on_the_left_is_undone_in_a_new_scan_of_either_side(corrector, outward):
    given, truth = case(100, outward)
    assert overlap(given[2].foreground > 0.5, truth) < 0.9
    assert overlap(corrected(corrector, *given).foreground > 0.5, truth) > 0.97


def test_it_suits_no_other_contrast_or_resolution(corrector):
    grids_and_contrasts = ((GRID, "T1"), (GRID, "T2"), (cube(12, 0.5), "T1"))
    vois = [Voi((as_fixed(np.zeros(grid.shape), grid, contrast),)) for grid, contrast in grids_and_contrasts]
    assert [suits(corrector, voi) for voi in vois] == [True, False, False]


def test_layers_of_another_shape_are_refused(corrector):
    with pytest.raises(InputError, match="corrector does not fit"):
        corrected(replace(corrector, load_layers=lambda: corrector.load_layers()[::-1]), *case(0)[0])
