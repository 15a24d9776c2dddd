import csv

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from benchmarks.spoiling import contract
from HippoSubfieldsLib import InputError, Options, follow_up
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels, write_volume
from HippoSubfieldsLib.images.grid import affine_from
from HippoSubfieldsLib.images.image import Image, LabelMap
from HippoSubfieldsLib.images.resampling import resample_sharply
from HippoSubfieldsLib.measures.stretching import fine_volumes
from Testing.phantoms import as_fixed, cube, ellipsoid, overlap

LEFT = Options(side="left")


def test_a_known_loss_is_recovered_and_swapping_the_scans_only_flips_its_sign(starter, data, tmp_path):
    first, truth = data / "miccai2012/images/1003.nii.gz", read_labels(data / "miccai2012/labels/1003.nii.gz")
    turn = Rotation.from_euler("xz", [6, -4], degrees=True).as_matrix()
    move = affine_from(turn, truth.grid.centre - turn @ truth.grid.centre + 2.5)
    later = resample_sharply(contract(read_image(first), truth, 0.05).moved(move), truth.grid)
    write_volume(Image(0.4 * later.array * (later.array > 50), later.grid), second := tmp_path / "later.nii")

    forward, backward = (
        follow_up([first, second], tmp_path / "out", options=LEFT),
        follow_up([second, first], options=LEFT),
    )
    assert [each.change_percent for each in forward.changes] == [-each.change_percent for each in backward.changes]
    with (tmp_path / "out/change.csv").open() as stream:
        changes = {row["name"]: float(row["change_percent"]) for row in csv.DictReader(stream) if row["scan"] == "2"}
    assert (changes["Hippocampus without EC"], changes["EC"]) == pytest.approx((-5.1, 0), abs=1.2)
    assert forward.quality.reasons == ()
    own, theirs = (read_labels(tmp_path / f"out/scan-{number}/labels.nii.gz") for number in (1, 2))
    assert overlap(np.isin(own.array, (1, 2, 3, 8)), truth.array == 48) > 0.8
    assert theirs.labelled_points().mean(axis=0) == pytest.approx(
        own.moved(move).labelled_points().mean(axis=0), abs=0.6
    )


def test_a_sliver_of_fluid_counts_whether_it_replaces_grey_or_white_matter():
    grid = cube(50, 0.6)
    inside, height = ellipsoid(grid, (9, 9, 6)), grid.points()[..., 2]
    before = np.where(inside & (height > 3.5), 1.4, 1) + np.random.default_rng(0).normal(0, 0.03, (2, *grid.shape))
    gone = inside & ~ellipsoid(grid, (9, 9, 5.2)) & (height > 0)
    share = ndimage.gaussian_filter(gone * 1.0, 0.7)
    cuts = [as_fixed(each, grid) for each in (before[0], before[1] + share * (0.3 - before[1]))]
    still = [Image(np.zeros((*grid.shape, 3), dtype=np.float32), grid)] * 2
    first, second = fine_volumes(LabelMap(inside.astype(np.uint8), grid), cuts, still, count=2)[:, 1]
    assert first - second == pytest.approx(gone.sum() * grid.voxel_volume, rel=0.2)


def test_two_people_are_not_passed_as_one(starter, data):
    result = follow_up([data / f"decathlon/images/hippocampus_00{number}.nii.gz" for number in (3, 6)], options=LEFT)
    assert any("one person" in reason for reason in result.quality.reasons)


def test_one_scan_is_no_follow_up(head_file):
    with pytest.raises(InputError, match="2 to 12 scans"):
        follow_up([head_file])
