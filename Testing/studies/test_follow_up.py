import csv

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from benchmarks.spoiling import contract, rescanned, with_open_horns, wither
from HippoSubfieldsLib import InputError, Options, follow_up, measure
from HippoSubfieldsLib.core.images.grid import affine_from
from HippoSubfieldsLib.core.images.image import Image, LabelMap, Probabilities
from HippoSubfieldsLib.core.images.resampling import resample_sharply
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels, write_volume
from HippoSubfieldsLib.studies.follow_up.fitting import fluid_change, less_fluid, stretched_volumes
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
    assert (changes["Hippocampus without EC"], changes["EC"]) == pytest.approx((-5.1, 0), abs=0.6)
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
    found = Probabilities(np.stack([~inside, inside], axis=-1).astype(np.float32), grid)
    shares = less_fluid(found, found.labels(), fluid_change(cuts, still, inside, fluids=[0.3, 0.3]))
    first, second = (stretched_volumes(own, still[0])[1] for own in shares)
    assert first - second == pytest.approx(gone.sum() * grid.voxel_volume, rel=0.1)


def test_two_people_are_not_passed_as_one(starter, data):
    result = follow_up([data / f"decathlon/images/hippocampus_00{number}.nii.gz" for number in (3, 6)], options=LEFT)
    assert any("one person" in reason for reason in result.quality.reasons)


def test_one_scan_is_no_follow_up(head_file):
    with pytest.raises(InputError, match="2 to 12 scans"):
        follow_up([head_file])


@pytest.fixture
def followed(starter, data, tmp_path):
    """The left side of a scan and of what `change` makes of it and its labels."""

    def run(change, **settings):
        first = data / "miccai2012/images/1003.nii.gz"
        write_volume(change(read_image(first), read_labels(data / "miccai2012/labels/1003.nii.gz")), tmp_path / "b.nii")
        return follow_up([first, tmp_path / "b.nii"], tmp_path / "out", options=LEFT, **settings)

    return run


def test_a_loss_to_fluid_is_read_in_full_and_weeks_give_no_yearly_rate(followed):
    found = followed(
        lambda scan, labels: rescanned(wither(scan, labels, 0.05)[0], np.random.default_rng(0)),
        dates=["2026-01-01", "2026-02-15"],
    )
    whole = found.changes[-1]
    assert whole.change_percent == pytest.approx(-5.1, rel=0.15)
    assert (whole.years, whole.change_percent_per_year) == (pytest.approx(45 / 365, abs=0.001), None)
    assert found.quality.reasons == ()


def test_fluid_that_opens_beside_a_hippocampus_is_no_loss(followed):
    assert abs(followed(with_open_horns).changes[-1].change_percent) < 2


def test_a_mirrored_visit_is_named_and_gets_no_table(followed, data, tmp_path):
    found = followed(lambda scan, _: Image(scan.array[:, :, ::-1], scan.grid))
    assert (found.quality.verdict, found.changes) == ("fail", ())
    assert "mirror image" in found.quality.reasons[0]
    assert "Change, %" not in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    measure(tmp_path / "out/scan-2", tmp_path / "b.nii")
    assert len((tmp_path / "out/change.csv").read_text().splitlines()) == 1


def test_a_new_lesion_that_is_excluded_is_no_change_of_the_rest(followed, data, tmp_path):
    truth = read_labels(data / "miccai2012/labels/1003.nii.gz")
    front = min(truth.grid.points_where(truth.array == 48), key=lambda point: point[1])
    distance = np.linalg.norm(truth.grid.points() - front, axis=-1)
    write_volume(LabelMap((distance < 10).astype(np.uint8), truth.grid), tmp_path / "mask.nii")
    found = followed(
        lambda scan, _: Image(np.where(distance < 8, 0.35 * scan.array, scan.array), scan.grid),
        exclude=tmp_path / "mask.nii",
    )
    assert abs(found.changes[-1].change_percent) < 2
    assert not any(own.labels.array[distance < 9].any() for own in found.scans)
    assert (tmp_path / "out/scan-2/excluded.nii.gz").is_file()


def test_thick_slices_of_two_sizes_are_named_and_change_by_less_than_their_wider_errors(starter, data):
    found = follow_up([data / f"clinical/ms01_visit{visit}_T2.nii.gz" for visit in (1, 2)], options=LEFT)
    assert "0.5 x 0.5 x 4.0 mm" in " ".join(found.quality.notes)
    assert found.changes[-1].repeatability_percent > 5
    assert all(abs(change.change_percent) < change.repeatability_percent for change in found.changes)
