import numpy as np
import pytest

from HippoSubfieldsLib.core.images.resampling import blur
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.segmentation.locating.global_steps import register_to_template
from HippoSubfieldsLib.segmentation.locating.preparation import prepare
from HippoSubfieldsLib.segmentation.pipeline.tissue_map import cut_box
from HippoSubfieldsLib.segmentation.tissues.hmrf import classify_tissues
from HippoSubfieldsLib.segmentation.tissues.region_merging import classify_by_merging, merge_regions
from HippoSubfieldsLib.segmentation.tissues.regions import Regions
from Testing.phantoms import as_fixed, cube, ellipsoid, overlap

GRID = cube(22)
EVERYWHERE = np.ones(GRID.shape, bool)
TRUTH = np.array([1, 2, 3, 2, 1])[np.digitize(GRID.points()[..., 0], [-15, -5, 6, 16])]


def noisy(levels, spread=0.03):
    return blur(np.array(levels)[TRUTH], 0.4) + np.random.default_rng(0).normal(0, spread, GRID.shape)


@pytest.mark.parametrize(
    ("contrast", "levels"), [("T1", [0, 0.2, 0.55, 0.9]), ("T2", [0, 0.9, 0.55, 0.2]), ("FLAIR", [0, 0.1, 0.9, 0.55])]
)
def test_three_tissues_are_recovered_and_a_seed_repeats_them(contrast, levels):
    box = as_fixed(noisy(levels, 0.06), GRID, contrast)
    found = classify_by_merging(box).array
    assert min(overlap(found == tissue, tissue == TRUTH) for tissue in (1, 2, 3)) > 0.95
    assert np.array_equal(found, classify_by_merging(box).array)


def test_a_routine_scan_of_low_contrast_keeps_its_white_matter_whatever_the_seed(starter, data):
    scan = prepare(read_image(data / "clinical/ms01_visit1_T1.nii.gz"), starter.template)
    box = cut_box(scan, register_to_template(scan, starter.template))
    white = classify_tissues(box.image, box.mask, "T1").labels().array == 3
    first, second = (classify_by_merging(box, seed=seed).array for seed in (0, 1))
    assert min(np.mean(each[white] == 3) for each in (first, second)) > 0.7
    assert np.mean(first == second) > 0.9


def test_sizes_count_the_voxels_of_the_mask():
    mask = ellipsoid(GRID, (30, 22, 22))
    merged = merge_regions(noisy([0, 0.2, 0.55, 0.9]), mask)
    assert np.array_equal(merged.regions >= 0, mask)
    assert np.array_equal(np.bincount(merged.regions[mask]), merged.sizes)


def test_regions_that_do_not_touch_merge_only_once_they_are_large():
    random, regions = np.random.default_rng(0), Regions(noisy([0, 1, 2, 3], 0.01).round(), EVERYWHERE, intermediate=100)
    for _ in range(60):
        regions.run_epoch(random, 0.1, 0.1)
    assert len(regions.sizes) == 5
    for _ in range(30):
        regions.run_epoch(random, 0.1, 0.1, textures=regions.measure_textures(unit=1), texture_limit=1.5)
    assert sorted(regions.intensities) == [1, 2, 3]


def test_texture_grows_with_the_noise_and_keeps_equally_bright_regions_apart():
    random, rough = np.random.default_rng(0), GRID.points()[..., 0] > 0
    regions = Regions(10.0 * rough + random.normal(0, np.where(rough, 0.2, 0.1)), EVERYWHERE, intermediate=100)
    while len(regions.sizes) > 2:
        regions.run_epoch(random, 2, 2)
    textures = regions.measure_textures(unit=0.02)
    assert textures.max() / textures.min() == pytest.approx(2, rel=0.1)
    for limit, left in ((1.5, 2), (2.5, 1)):
        for _ in range(30):
            regions.run_epoch(random, 20, 20, textures=textures[: len(regions.sizes)], texture_limit=limit)
        assert len(regions.sizes) == left
