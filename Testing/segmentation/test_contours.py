import numpy as np
import pytest

from HippoSubfieldsLib.core.images.resampling import blur
from HippoSubfieldsLib.segmentation.contours.level_set import (
    Band,
    BoundaryArea,
    ChanVese,
    VoxelCosts,
    evolve,
    initial_functions,
    intensity_costs,
    memberships_of,
    total_energy,
)
from HippoSubfieldsLib.segmentation.contours.moments_prior import MomentsPrior, RelativeMoments
from HippoSubfieldsLib.segmentation.contours.reliability import evolve_with_reliability, grey_matter, reliability_map
from HippoSubfieldsLib.segmentation.initialization.routes import Warped
from HippoSubfieldsLib.segmentation.initialization.voi import Voi
from Testing.phantoms import as_fixed, cube, ellipsoid, overlap, soft

GRID = cube(18)
NOISE = np.random.default_rng(0).normal(0, 0.03, GRID.shape)


def two_structures(border=0.0, radii=(6, 13, 8), centre=(0, 0, 0)):
    return ellipsoid(GRID, radii, centre) * np.where(GRID.points()[..., 1] < border, 1, 2)


def moments_of(labels):
    memberships = np.eye(3)[labels[labels > 0]]
    points = GRID.points_where(labels > 0)
    return RelativeMoments(points, np.ones(len(points)), memberships, voxel=1, near=np.eye(3))(memberships)


def prior_towards(band, examples, weights=1.0, weight=100.0):
    shares = band.gather(band.start.array).astype(float)
    moments = RelativeMoments(band.points(), np.ones(len(shares)) * weights, shares, voxel=1, near=np.eye(3))
    return MomentsPrior(moments, np.array([moments_of(each) for each in examples]), weight=weight)


BAND = Band.around(soft(two_structures(), GRID, 3))
VALUES = np.random.default_rng(1).uniform(0.5, 1.5, int(BAND.mask.sum()))


@pytest.mark.parametrize(
    "term",
    [
        prior_towards(BAND, [two_structures(border) for border in (1, 1.5, 2, 3)], VALUES),
        prior_towards(BAND, [two_structures(3)], VALUES),
        BoundaryArea(BAND, weight=VALUES),
        ChanVese(VALUES, VALUES[::-1], outside=0.5),
    ],
    ids=["moments", "moments of one subject", "area", "Chan-Vese"],
)
def test_the_gradient_agrees_with_finite_differences(term):
    random, initial = np.random.default_rng(2), initial_functions(BAND, width=1)
    functions = initial + random.normal(0, 0.3, initial.shape)
    force = total_energy(functions, initial, [term])[1] - total_energy(functions, initial, [])[1]
    for _ in range(3):
        step = 1e-4 * random.normal(size=initial.shape)
        ahead, behind = memberships_of(functions + step), memberships_of(functions - step)
        assert term(ahead)[0] - term(behind)[0] == pytest.approx(np.sum(force * (ahead - behind)), rel=1e-4)


def test_relative_moments_ignore_place_and_size_but_not_proportions():
    usual = moments_of(two_structures())
    assert moments_of(two_structures(2, (4.8, 10.4, 6.4), (3, 2, 1))) == pytest.approx(usual, abs=0.012)
    assert moments_of(two_structures(4)) != pytest.approx(usual, abs=0.1)


def test_with_no_term_nothing_moves():
    evolution = evolve(BAND, initial_functions(BAND, width=0.5), [])
    assert np.array_equal(evolution.probabilities.labels().array, BAND.start.labels().array)


def test_the_prior_alone_brings_the_proportions_towards_the_atlass():
    truth = two_structures(4)
    terms = [prior_towards(BAND, [truth] * 3, weight=100), BoundaryArea(BAND, weight=0.5)]
    evolution = evolve(BAND, initial_functions(BAND, width=2), terms)
    assert evolution.converged
    assert np.all(np.diff(evolution.energies) <= 0)
    assert evolution.probabilities.array.sum(axis=-1) == pytest.approx(1, abs=1e-5)
    found = evolution.probabilities.labels().array
    before, after = (np.linalg.norm(moments_of(each) - moments_of(truth)) for each in (two_structures(), found))
    assert after < 0.5 * before


def test_the_prior_is_finite_far_from_every_example():
    energy, force = prior_towards(BAND, [two_structures(-9)] * 3, 50.0)(band_shares := BAND.gather(BAND.start.array))
    assert energy > 100 * 750  # beyond where exp underflows
    assert np.isfinite(energy)
    assert np.isfinite(force).all()
    assert force.shape == band_shares.shape


def test_contours_follow_a_shrunken_structure():
    truth = two_structures(radii=(5, 12, 7))
    costs = intensity_costs(BAND.gather(0.6 * (truth > 0) + NOISE), BAND.gather(BAND.start.array))
    found = evolve(BAND, initial_functions(BAND, width=1), [VoxelCosts(3 * costs)])
    labels = found.probabilities.labels().array
    assert overlap(labels > 0, truth > 0) > 0.97


def test_the_reliability_map_tells_a_strong_edge_from_a_missing_one():
    points = GRID.points()
    box = np.abs(points).max(axis=-1) <= 8
    stripes = 0.25 * np.sin(points[..., 2]) * (np.abs(points[..., 1]) > 13)  # other edges, which set the thresholds
    scan = as_fixed(blur(0.8 * (points[..., 0] > 8.5) + stripes, 0.5), GRID)
    shares = reliability_map(scan, [box.astype(int)], np.ones(1)).array
    assert shares.sum(axis=-1) == pytest.approx(1, abs=1e-5)
    assert (shares[18, 18, 18 + 8].argmax(), shares[18, 18, 18 - 8].argmax()) == (0, 2)


@pytest.mark.parametrize("contrast", ["T1", "T2"])
@pytest.mark.parametrize("grey_correction", [False, True])
def test_reliability_contours_lower_their_energy_and_find_grey_matter(contrast, grey_correction):
    truth, start = two_structures(), soft(two_structures(centre=(1, 0, 1)), GRID, 3)
    tone = np.where(truth > 0, 0.5, np.where(GRID.points()[..., 2] > 5, 0.1, 0.9))
    voi = Voi((as_fixed(blur(tone if contrast == "T1" else 1 - tone, 0.5) + NOISE, GRID, contrast),))
    found = evolve_with_reliability(
        voi, start, [Warped(None, (), start)], np.ones(1), grey=grey_matter(voi), grey_correction=grey_correction
    )
    assert found.converged
    assert found.energies[-1] < found.energies[0]
    for label in (1, 2):
        before, after = (overlap(each.labels().array == label, truth == label) for each in (start, found.probabilities))
        assert after > before + 0.02
