"""Phantoms of known thickness, length, cross-section and signal."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib.core.images.grid import Grid
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.label_table import Label
from HippoSubfieldsLib.core.images.landmarks import UserPoint
from HippoSubfieldsLib.results.measures.long_axis import LongAxis, area_profile, left_over_right, length_mm, parts_of
from HippoSubfieldsLib.results.measures.measuring import place_points
from HippoSubfieldsLib.results.measures.signal import relative_signals
from HippoSubfieldsLib.results.measures.thickness import measure_thickness, resolves_thickness, ribbon_probabilities
from HippoSubfieldsLib.results.records.rows import Profile
from HippoSubfieldsLib.results.records.run import Plane, Planes
from Testing.phantoms import cube, ellipsoid

TILT = Rotation.from_euler("xyz", [17, 8, -11], degrees=True).as_matrix()
BACK = np.array([0.0, 1, 0])


def depth_in_sheet(grid, shape, thickness):
    x, y, z = np.moveaxis(grid.points(), -1, 0)
    if shape == "flat":
        return np.minimum.reduce([thickness / 2 - np.abs(z), 6 - np.abs(x), 13 - np.abs(y)])
    return np.minimum.reduce([thickness / 2 - np.abs(np.hypot(x, z) - 4.5), x + 2, 13 - np.abs(y)])


@pytest.mark.parametrize("thickness", [1.5, 2.2, 3.0])
@pytest.mark.parametrize("shape", ["flat", "rolled"])
def test_the_thickness_of_a_sheet_is_found_from_its_probabilities_or_its_labels(shape, thickness):
    grid = cube(17, 0.6, TILT)
    shares = Image(np.clip(depth_in_sheet(grid, shape, thickness) / 0.8 + 0.5, 0, 1), grid)
    assert measure_thickness(shares).millimetres.mean() == pytest.approx(thickness, rel=0.05)
    fine = cube(17, 0.4, TILT)
    mask = LabelMap(depth_in_sheet(fine, shape, thickness) > 0, fine)
    found = measure_thickness(ribbon_probabilities(mask, None, None))
    assert found.millimetres.mean() == pytest.approx(thickness, rel=0.05)


def test_thickness_follows_a_correction_and_is_left_as_it_was_elsewhere():
    grid, scan = cube(17, 0.6, TILT), cube(17, 0.5)
    computed = Image(np.clip(depth_in_sheet(grid, "flat", 2) / 0.8 + 0.5, 0, 1), grid)
    painted = depth_in_sheet(scan, "flat", np.where(scan.points()[..., 1] > 0, 3.5, 2)) > 0
    points, found = measure_thickness(ribbon_probabilities(LabelMap(painted, scan), computed, None))
    assert [np.median(found[sign * points[:, 1] > 3]) for sign in (-1, 1)] == pytest.approx([2, 3.5], rel=0.05)


def test_thickness_needs_small_voxels_across_the_hippocampus():
    def resolves(*spacing, real=0):
        return resolves_thickness(Grid((9,) * 3, np.diag([*spacing, 1])), np.eye(3), real)

    assert [resolves(0.4, 2, 0.4, real=2), resolves(1, 1, 1)] == [True, True]
    assert [resolves(0.4, 0.4, 2), resolves(0.5, 4, 0.5), resolves(1, 1, 1, real=5)] == [False] * 3


def bent_tube(grid, length, radius_at):
    """Along an arc with a radius of 30 mm."""
    x, y, z = np.moveaxis(grid.points(), -1, 0)
    along = 30 * np.arctan2(y, x + 30)
    return (np.hypot(np.hypot(x + 30, y) - 30, z) < radius_at(along)) & (np.abs(along) < length / 2)


@pytest.mark.parametrize(("length", "spacing"), [(34, 0.5), (46, 1.0)])
def test_length_and_cross_section_of_a_bent_tube_and_a_focal_loss_in_it(length, spacing):
    grid, profiles = cube(28, spacing, TILT), []
    for radius_at in (lambda along: np.where(np.abs(along - 5) < 4, 3.5, 5), lambda along: 5):
        points = grid.points_where(bent_tube(grid, length, radius_at))
        places = LongAxis.through(points, BACK, Plane((0, 0, 0), BACK)).places_of(points)
        assert length_mm(places, slice_mm=spacing) == pytest.approx(length, rel=0.05)
        profiles.append(Profile(*area_profile(places, grid.voxel_volume, slice_mm=spacing), {}))
    whole = profiles[1]
    assert whole.area_mm2[np.abs(whole.places_mm) < length / 2 - 4] == pytest.approx(np.pi * 25, rel=0.05)
    places, ratios = left_over_right(*profiles)
    assert (places[ratios.argmin()], ratios.min()) == pytest.approx((5, 0.49), rel=0.1)
    assert ratios[places < -4] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("place", [-3.0, -2.6, -2.2])
def test_a_part_has_the_volume_in_front_of_its_plane_even_between_thick_slices(place):
    grid = cube(9).cropped(np.s_[:, ::2, :])
    planes = Planes(Plane((0, place, 0), BACK), Plane((0, 5.5, 0), BACK))
    counts = np.bincount(parts_of(grid.points().reshape(-1, 3), planes, grid))[1:]
    assert counts * grid.voxel_volume / 19**2 == pytest.approx([10 + place, 5.5 - place, 4.5], abs=0.01)


@pytest.mark.parametrize(("contrast", "fluid"), [("T2", 330), ("FLAIR", 15)])
@pytest.mark.parametrize("raised", [1.0, 1.3])
def test_signal_is_that_of_the_tissue_against_white_matter_whatever_the_fluid_and_the_bias(contrast, fluid, raised):
    grid = cube(30, 0.7)
    x, _, z = np.moveaxis(grid.points(), -1, 0)
    labels = ellipsoid(grid, (8, 18, 5)) * np.where(x > 0, 1, 2)
    scan = np.select([(z > 3) & (z < 7), labels == 1, labels == 2, z < -10], [fluid, 125 * raised, 135, 130], 100)
    scan = scan * np.exp(x / 400) + np.random.default_rng(0).normal(0, 6, grid.shape)
    found = relative_signals(Image(scan, grid), contrast, LabelMap(labels, grid), {"a": [1], "b": [2]})
    assert found.to_white == pytest.approx({"a": 1.25 * raised, "b": 1.35}, rel=0.05)


def test_a_point_gets_the_structure_that_it_lies_in_or_the_nearest_and_its_distance():
    grid = cube(12, 0.5, TILT)
    labels = LabelMap(ellipsoid(grid, (4,) * 3, (5, 0, 0)) + 2 * ellipsoid(grid, (3,) * 3, (-6, 0, 0)), grid)
    legend = [Label(1, "CA", "left", ""), Label(2, "DG", "right", "")]
    points = [UserPoint("a", (5, 1, 1)), UserPoint("b", (-6, 9, 0)), UserPoint("c", (5, 0, 90))]
    found = place_points(points, labels, legend, None)
    assert [(each.name, each.side) for each in found] == [("CA", "left"), ("DG", "right"), ("", "")]
    assert [each.distance_mm for each in found] == pytest.approx([0, 6, 86], abs=0.35)
