"""Diseased brains and faulty scans must get right labels, or a first reason that names the cause."""

import numpy as np
import pytest
from scipy import ndimage

from benchmarks.diseases import PATIENTS
from HippoSubfieldsLib import InputError, Options, follow_up, segment
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels, write_volume
from HippoSubfieldsLib.segmentation.learning.intracranial import intracranial_volume_ml
from HippoSubfieldsLib.segmentation.locating.global_steps import refine_globally
from HippoSubfieldsLib.segmentation.locating.preparation import prepare
from HippoSubfieldsLib.segmentation.locating.second_scan import Preparer, mismatch_of
from Testing.phantoms import cube, ellipsoid, overlap

LEFT, WHOLE = Options(side="left"), np.array([1, 2, 3, 8])


@pytest.fixture
def made(starter, data, tmp_path):
    def make(name):
        scan = read_image(data / "miccai2012/images/1003.nii.gz")
        scan, truth = PATIENTS[name](scan, read_labels(data / "miccai2012/labels/1003.nii.gz"))
        write_volume(scan, tmp_path / "scan.nii")
        write_volume(truth, tmp_path / "truth.nii")
        return tmp_path / "scan.nii"

    return make


@pytest.mark.parametrize(
    ("name", "words"),
    [("wrong_voxel_size", "head's size"), ("slice_gap_lost", "head's shape"), ("thick_resampled", "too thick")],
)
def test_a_fault_of_the_scan_is_the_first_reason(made, name, words):
    assert words in segment(made(name), options=LEFT).quality.reasons[0]


def test_a_scar_is_flagged_at_its_place_and_can_be_excluded(made, data, tmp_path):
    scan, truth = made("ablation"), read_labels(tmp_path / "truth.nii")
    scar = (read_labels(data / "miccai2012/labels/1003.nii.gz").array != truth.array).astype(np.uint8)
    quality = segment(scan, options=LEFT).quality
    assert "left head" in quality.reasons[0]
    assert np.linalg.norm(truth.grid.points_where(scar > 0) - quality.places[0], axis=1).min() < 1.5
    write_volume(LabelMap(scar, truth.grid), tmp_path / "scar.nii")
    assert main(["segment", str(scan), "--side=left", f"--exclude={tmp_path}/scar.nii", f"-o={tmp_path}/out"]) == 0
    found = read_labels(tmp_path / "out/labels.nii.gz").array
    assert not found[scar > 0].any()
    assert overlap(np.isin(found, WHOLE), truth.array == 48) > 0.7


@pytest.mark.parametrize("name", ["sclerosis_with_fluid", "sclerosis_contracted"])
def test_sclerosis_passes_with_its_small_volume_and_its_side_named(made, tmp_path, name):
    result, truth = segment(made(name)), read_labels(tmp_path / "truth.nii").array
    ratio = np.isin(result.labels.array, WHOLE).sum() / np.isin(result.labels.array, WHOLE + 100).sum()
    assert result.quality.reasons == ()
    asymmetry = 200 * (1 - ratio) / (1 + ratio)
    assert f"The left side is the smaller, with an asymmetry of {asymmetry:.0f}%" in " ".join(result.quality.notes)
    error = ratio / (np.sum(truth == 48) / np.sum(truth == 47)) - 1
    assert abs(error) <= 0.15


def test_a_scanners_scaling_is_taken_out_by_the_skull(starter, data, tmp_path):
    first = data / "heads/chris_t1.nii.gz"
    write_volume(read_image(first).moved(np.diag([0.98, 0.98, 0.98, 1])), tmp_path / "later.nii")
    result = follow_up([first, tmp_path / "later.nii"], options=LEFT)
    assert max(abs(each.change_percent) for each in result.changes) < 1
    before, after = (each.record["intracranial_volume_ml"] for each in result.scans)
    assert after / before == pytest.approx(0.98**3, abs=0.005)


def test_without_a_skull_the_scaling_gets_a_warning(starter, data, tmp_path):
    first = data / "miccai2012/images/1003.nii.gz"
    scan = read_image(first)
    noisy = scan.array * np.random.default_rng(0).normal(1, 0.02, scan.array.shape)  # else it is named as a copy
    write_volume(Image(noisy.astype(np.float32), scan.grid).moved(np.diag([0.98] * 3 + [1])), tmp_path / "later.nii")
    quality = follow_up([first, tmp_path / "later.nii"], options=LEFT).quality
    assert "scanner's scaling" in quality.reasons[0]


def test_a_real_flair_is_known_and_a_second_scan_of_another_person_or_side_is_named(starter, data):
    flair, own, other = (
        read_image(data / f"clinical/{name}.nii.gz")
        for name in ("ms01_visit2_FLAIR", "ms01_visit2_T1", "ms03_visit2_T1")
    )
    mirrored = Image(own.array[:, :, ::-1], own.grid)
    pairs = [Preparer(starter.template).pair(flair, second) for second in (own, other, mirrored)]
    assert [scan.contrast for scan in pairs[0]] == ["FLAIR", "T1"]
    assert [mismatch_of(pair) for pair in pairs] == [None, "another brain", "mirrored"]


@pytest.mark.parametrize("stored", [lambda hu: hu + 1024, lambda hu: np.clip(hu, 0, 80)], ids=["shifted", "windowed"])
def test_a_ct_is_named_whatever_its_values(starter, stored):
    grid = cube(110, spacing=2)
    layers = sum(ellipsoid(grid, np.array([68, 85, 70]) + depth).astype(int) for depth in (12, 7, 0))
    hounsfield = np.where(ellipsoid(grid, (10, 25, 8)), 8, np.array([-1000.0, 20, 1100, 33])[layers])
    scan = ndimage.gaussian_filter(hounsfield, 0.4) + np.random.default_rng(0).normal(0, 3, grid.shape)
    with pytest.raises(InputError, match="CT"):
        prepare(Image(stored(scan), grid), starter.template)


def test_one_persons_intracranial_volume_is_the_same_in_every_contrast(starter, data):
    def measured(contrast):
        scan = prepare(read_image(data / f"clinical/ms01_visit2_{contrast}.nii.gz"), starter.template)
        aligned = refine_globally(scan, starter.template, scan.pose, parameters="global-affine")
        return intracranial_volume_ml(scan, aligned.matrix)

    assert [measured("T2"), measured("FLAIR")] == pytest.approx([measured("T1")] * 2, rel=0.03)
