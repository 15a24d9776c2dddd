import numpy as np
import pytest
from scipy import ndimage

from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.segmentation.locating.resolution import real_thickness_mm
from Testing.phantoms import cube

GRID = cube(40)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("axis", range(3))
def test_thick_slices_show_through_any_interpolation(axis, order):
    fine = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=GRID.shape), 1)
    places = np.indices(GRID.shape).astype(float)
    places[axis] /= 6
    thick = ndimage.map_coordinates(np.take(fine, np.arange(0, 81, 6), axis), places, order=order, mode="nearest")
    points = GRID.points().reshape(-1, 3)
    assert real_thickness_mm(Image(fine, GRID), points) < 2
    # Noise has more fine detail than the brains that the scale was set on, so its slices read thinner than they are.
    assert 4.5 < real_thickness_mm(Image(thick, GRID), points) <= 8
