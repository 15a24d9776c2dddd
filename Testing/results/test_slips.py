import numpy as np

from HippoSubfieldsLib.core.images.image import LabelMap
from HippoSubfieldsLib.results.correcting.reviewing import island_slips, wrong_side_slips
from Testing.made_records import legend_of
from Testing.phantoms import cube, ellipsoid

GRID = cube(40)
LEFT = np.array([1.0, 0, 0])
AUTOMATIC = ellipsoid(GRID, (6, 9, 6), (25, 0, 0)) + 101 * ellipsoid(GRID, (6, 9, 6), (-25, 0, 0))


def after_painting(value, centre):
    stroke = ellipsoid(GRID, (2.5,) * 3, centre)
    labels = np.where(stroke, value, AUTOMATIC).astype(np.uint8)
    edited = (LabelMap(labels, GRID), legend_of("CA"), LEFT, labels != AUTOMATIC)
    return wrong_side_slips(*edited) + island_slips(*edited), stroke.sum()


def test_a_stroke_that_grows_or_erases_a_structure_is_no_slip():
    assert after_painting(1, (25, 10, 0))[0] == after_painting(0, (25, 9, 0))[0] == []


def test_a_stroke_on_the_other_side_and_an_island_are_counted():
    found, size = after_painting(1, (-25, 0, 0))
    assert found == [f"{size} voxels of CA left lie on the other side of the head."]
    found, size = after_painting(101, (-25, 0, 15))
    assert found == [f"{size} voxels of CA right lie apart from the rest of it."]
