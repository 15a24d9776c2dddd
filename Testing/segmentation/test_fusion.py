import itertools

import numpy as np
import pytest

from HippoSubfieldsLib.core.images.image import Image, Probabilities
from HippoSubfieldsLib.segmentation.fusion.joint import NOISE_VARIANCE, JointSettings, fuse, joint_fusion
from HippoSubfieldsLib.segmentation.initialization.routes import Warped
from HippoSubfieldsLib.segmentation.initialization.voi import Voi
from Testing.phantoms import as_fixed, cube, ellipsoid, overlap, texture


def naive_joint_fusion(scan, images, shares, settings):
    """Wang et al. 2013, a voxel at a time."""
    r, s = settings.patch_radius, settings.search_radius
    mean = np.mean(shares, axis=0)
    disputed, votes = mean.max(axis=-1) < 1 - settings.disagreement, np.zeros(mean.shape)

    def box(centre):
        return tuple(slice(c - r, c + r + 1) for c in centre)

    def patch(contrasts, centre):
        patches = [each[box(centre)].ravel() for each in contrasts]
        return np.hstack([(each - each.mean()) / np.sqrt(each.var() + NOISE_VARIANCE) for each in patches])

    for voxel in np.argwhere(disputed):
        ours, nearby = patch(scan, voxel), [voxel + step for step in itertools.product(range(-s, s + 1), repeat=3)]
        matches = [nearby[np.argmax([patch(image, place) @ ours for place in nearby])] for image in images]
        errors = np.array([np.abs(patch(image, match) - ours) for image, match in zip(images, matches, strict=True)])
        dependency = (errors @ errors.T / len(ours)) ** settings.power + settings.ridge * np.eye(len(images))
        weights = np.linalg.solve(dependency, np.ones(len(images)))
        for weight, each, match in zip(weights / weights.sum(), shares, matches, strict=True):
            votes[box(voxel)] += weight * each[box(match)]
    kept = np.maximum(votes[disputed], 0)
    mean[disputed] = kept / kept.sum(axis=1, keepdims=True)
    return mean


@pytest.mark.parametrize(
    ("contrasts", "settings"), [(1, JointSettings()), (2, JointSettings(patch_radius=2, search_radius=1, power=1))]
)
def test_joint_fusion_agrees_with_a_naive_reference(contrasts, settings):
    random, shape = np.random.default_rng(1), (12, 13, 14)
    scan = random.random((contrasts, *shape), dtype=np.float32)
    images = [scan + random.normal(0, 0.8, scan.shape).astype(np.float32) for _ in range(4)]
    labels = np.zeros((4, *shape), int)
    labels[:, 4:8, 4:8, 5:9] = random.integers(0, 4, (4, 4, 4, 4))
    shares = list(np.eye(4, dtype=np.float32)[labels])
    found = joint_fusion(scan, np.ones(scan.shape, bool), images, shares, settings)
    assert found == pytest.approx(naive_joint_fusion(scan, images, shares, settings), abs=1e-3)


GRID = cube(14)


def subject(shift):
    """A bright ball in a texture, all moved by `shift`."""
    ball = ellipsoid(GRID, (6, 6, 6), shift)
    image = Image(0.3 * texture(GRID.points() - shift) + np.float32(0.5) * ball, GRID)
    return Warped(None, (image,), Probabilities(np.eye(2, dtype=np.float32)[ball.astype(int)], GRID))


@pytest.mark.parametrize(("method", "wins"), [("majority", False), ("best", True), ("weighted", True), ("joint", True)])
def test_one_good_atlas_beats_three_that_err_alike_unless_votes_are_merely_counted(method, wins):
    target, wrong = subject((0, 0, 0)), subject((4, 0, 0))
    voi = Voi((as_fixed(target.images[0].array, GRID),))
    found = fuse(method, voi, [wrong, wrong, target, wrong]).foreground > 0.5
    assert (overlap(found, target.probabilities.foreground > 0.5) > 0.97) == wins


def test_a_contrast_counts_for_nothing_where_its_scan_has_no_data():
    atlases = [subject(shift) for shift in ((1, 0, 0), (0, 3, 0), (0, 0, -2))]
    scan, images = subject((0, 0, 0)).images[0].array, [each.images[0].array for each in atlases]
    shares, everywhere = [each.probabilities.array for each in atlases], np.ones(GRID.shape, bool)
    noise = np.random.default_rng(0).random(GRID.shape, dtype=np.float32)
    alone = joint_fusion(scan[None], everywhere[None], [each[None] for each in images], shares)
    paired = [np.stack([each, each]) for each in images]
    assert joint_fusion(np.stack([scan, noise]), np.stack([everywhere, ~everywhere]), paired, shares) == pytest.approx(
        alone, abs=1e-4
    )
