"""On two bent tubes of CA, DG and Sub, where the border between CA and Sub shows no edge."""

import numpy as np
import pytest

from HippoSubfieldsLib.core.images.grid import Grid, affine_from, long_axes
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.results.correcting.carrying import carry_corrections
from HippoSubfieldsLib.results.records.review import Corrections
from Testing.made_records import made_record

AXES = long_axes(np.eye(3))
FINE, COARSE = (0.5, 2.0, 0.5), (1.0, 1.0, 1.0)


def tubes(spacing, *, border_mm=0.0):
    size = tuple(round(length / step) for length, step in zip((70, 44, 24), spacing, strict=True))
    grid = Grid(size, affine_from(AXES * spacing, AXES @ [-35, -22, -12]))
    x, y, z = np.moveaxis(grid.points() @ AXES, -1, 0)
    across = np.abs(x) - 20 - y**2 / 150 + 0.25
    inside = ((across / 8) ** 2 + (z / 5) ** 2 < 1) & (np.abs(y) < 18)
    core = ((across / 4) ** 2 + ((z - 1.5) / 2) ** 2 < 1) & inside
    subiculum = inside & ~core & (z < 0) & (across < np.where(x > 0, border_mm, 0))
    labels = (inside + 1 * core + 2 * subiculum + 100 * (inside & (x < 0))).astype(np.uint8)
    noise = np.random.default_rng(0).normal(0, 0.03, grid.shape)
    return Image((1 + 0.5 * inside + 0.2 * core + noise).astype(np.float32), grid), labels


def painted_on(automatic, wanted, slices):
    labels = automatic.copy()
    labels[:, slices] = wanted[:, slices]
    return Corrections.none(automatic).edited_to(labels)


def carried(scan, corrections, **known):
    return carry_corrections(scan, corrections, made_record(), **known)


@pytest.mark.parametrize("spacing", [FINE, COARSE])
@pytest.mark.parametrize("border_mm", [1.0, -2.0])
def test_a_border_that_was_moved_on_two_slices_follows_between_them_and_nothing_else_does(spacing, border_mm):
    scan, automatic = tubes(spacing)
    _, wanted = tubes(spacing, border_mm=border_mm)
    first, last = (round(place / spacing[1]) for place in (14, 30))
    corrections = painted_on(automatic, wanted, [first, last])
    after = carried(scan, corrections)

    to_move = wanted != automatic
    between = np.s_[:, first + 1 : last]
    assert np.mean(after.labels[between][to_move[between]] == wanted[between][to_move[between]]) > 0.9
    assert np.sum(after.changed & ~to_move) < 0.2 * np.sum(after.changed)
    assert np.array_equal(after.labels[:, [first, last]], wanted[:, [first, last]])
    assert np.array_equal(after.labels[automatic > 100], automatic[automatic > 100])
    assert np.array_equal(carried(scan, after).labels, after.labels)


def test_a_repeated_change_goes_on_a_little_beyond_the_outer_slices_and_then_ends():
    scan, automatic = tubes(COARSE)
    _, wanted = tubes(COARSE, border_mm=1)
    after = carried(scan, painted_on(automatic, wanted, [14, 26]))
    followed = np.flatnonzero(after.changed.any(axis=(0, 2)))
    assert 14 - 6 <= followed.min() <= 14 - 3
    assert 26 + 3 <= followed.max() <= 26 + 6


def test_with_no_edit_nothing_changes():
    scan, automatic = tubes(FINE)
    assert np.array_equal(carried(scan, Corrections.none(automatic)).labels, automatic)


@pytest.mark.parametrize("label", [0, 2, 3])
def test_a_stray_stroke_spreads_no_further_than_its_own_size(label):
    scan, automatic = tubes(COARSE)
    k, _, i = max(np.argwhere(automatic[:, 22:23] == 1).tolist())
    labels = automatic.copy()
    labels[k - 1 : k + 1, 22, i : i + 2] = label
    corrections = Corrections.none(automatic).edited_to(labels)
    after = carried(scan, corrections)
    assert np.array_equal(after.labels[corrections.painted], labels[corrections.painted])
    stroke = scan.grid.points_where(corrections.painted)
    distances = np.linalg.norm(scan.grid.points_where(after.changed)[:, None] - stroke, axis=-1).min(axis=1)
    assert distances.max() <= 2


def test_nothing_is_carried_into_what_is_excluded():
    scan, automatic = tubes(FINE)
    _, wanted = tubes(FINE, border_mm=2)
    excluded = np.zeros(automatic.shape, dtype=bool)
    excluded[:, 11] = True
    after = carried(scan, painted_on(automatic, wanted, [7, 15]), excluded=excluded)
    assert (after.carried[:, 10].any(), after.carried[:, 11].any()) == (True, False)


def test_the_stored_marks_give_back_what_was_painted_confirmed_and_carried():
    random = np.random.default_rng(0)
    automatic, labels = random.choice(np.array([0, 1, 108, 255], dtype=np.uint8), (2, 6, 6, 6))
    painted = random.random(labels.shape) < 0.3
    back = Corrections.from_marks(automatic, Corrections(automatic, labels, painted).as_marks())
    assert np.array_equal(back.labels, labels)
    assert np.array_equal(back.painted, painted)
