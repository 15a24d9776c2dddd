"""The neighbours on a real scan, against the experts' labels, and in every table."""

import csv
import shutil

import numpy as np
import pytest

from HippoSubfieldsLib import Options, measure, refine, segment
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels, write_volume
from Testing.phantoms import overlap

pytestmark = pytest.mark.xdist_group("neighbours")


def table(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def values(folder):
    return {(row["name"], row["side"], row["measure"]): float(row["value"]) for row in table(folder / "measures.csv")}


@pytest.fixture(scope="module")
def scan(data):
    return data / "miccai2012/images/1119.nii.gz"


@pytest.fixture(scope="module")
def truth(data):
    return read_labels(data / "miccai2012/labels/1119.nii.gz")


@pytest.fixture(scope="module")
def out(starter, scan, truth, tmp_path_factory):
    """With a point in the middle of the experts' right amygdala."""
    folder = tmp_path_factory.mktemp("neighbours")
    x, y, z = truth.grid.points_where(truth.array == 31).mean(axis=0)
    (folder / "a.fcsv").write_text(f"# CoordinateSystem = LPS\n1,{x},{y},{z},0,0,0,1,1,1,0,A1,,\n")
    segment(scan, folder / "out", points=folder / "a.fcsv")
    return folder / "out"


@pytest.mark.parametrize(("side", "offset", "theirs"), [("left", 0, (32, 50, 48)), ("right", 100, (31, 49, 47))])
def test_amygdala_and_occupancy_are_the_experts_and_the_cortices_lie_in_order(out, truth, side, offset, theirs):
    found, labels = (read_labels(out / name) for name in ("neighbours.nii.gz", "labels.nii.gz"))
    amygdala, horn, hippocampus = (truth.array == value for value in theirs)
    assert not (found.array * labels.array).any()
    assert overlap(found.array == 1 + offset, amygdala) > 0.75
    assert overlap(found.array == 2 + offset, horn) > 0.55
    expected = hippocampus.sum() / (hippocampus | horn).sum()
    assert values(out)["Hippocampus", side, "occupancy"] == pytest.approx(expected, abs=0.04)
    entorhinal = labels.grid.points_where(labels.array == 4 + offset).mean(axis=0)
    perirhinal, behind = (found.grid.points_where(found.array == value + offset).mean(axis=0) for value in (3, 4))
    assert (perirhinal - entorhinal)[0] * (1 if side == "left" else -1) > 3  # lateral
    assert (behind - entorhinal)[1] > 12


def test_they_are_in_the_measures_and_points_and_the_labels_own_tables_keep_their_rows(out):
    found = read_labels(out / "neighbours.nii.gz")
    assert values(out)["Amygdala", "right", "volume_mm3"] == pytest.approx(np.sum(found.array == 101), abs=0.1)
    (point,) = table(out / "points.csv")
    assert (point["name"], point["side"], point["distance_mm"]) == ("Amygdala", "right", "0.0")
    assert {row["name"] for row in table(out / "volumes.csv")} == {"CA", "DG", "Sub", "EC", "Fimbria"}


def test_they_give_way_to_corrected_subfields_and_their_own_corrections_count(out, scan, tmp_path):
    out = shutil.copytree(out, tmp_path / "out")
    before = values(out)
    found, labels = (read_labels(out / name) for name in ("neighbours.nii.gz", "labels.nii.gz"))
    labels.array[tuple(np.argwhere(found.array == 1)[:50].T)] = 1
    found.array[tuple(np.argwhere(found.array == 101)[:70].T)] = 0
    write_volume(labels, out / "labels.nii.gz")
    write_volume(found, out / "neighbours.nii.gz")
    measure(out, scan)
    lost = [before[key] - values(out)[key] for side in ("left", "right") for key in [("Amygdala", side, "volume_mm3")]]
    assert lost == pytest.approx([50, 70], abs=0.2)
    assert not (read_labels(out / "neighbours.nii.gz").array * labels.array).any()


def test_they_get_back_what_a_correction_took_when_it_is_taken_back(out, scan, tmp_path):
    out = shutil.copytree(out, tmp_path / "out")
    before = read_labels(out / "neighbours.nii.gz").array
    labels = read_labels(out / "labels.nii.gz")
    labels.array[tuple(np.argwhere(before == 1)[:50].T)] = 1
    write_volume(labels, out / "labels.nii.gz")
    measure(out, scan)
    assert np.sum(read_labels(out / "neighbours.nii.gz").array != before) == 50
    refine(out, scan, restore_automatic=True)
    assert np.array_equal(read_labels(out / "neighbours.nii.gz").array, before)
    assert not (out / "neighbours-covered.nii.gz").exists()


def test_one_that_the_scan_cuts_has_no_volume_and_the_verdict_stands(starter, scan, truth, tmp_path):
    whole = read_image(scan)
    front = np.percentile(truth.grid.points_where(truth.array == 32)[:, 1], 10)
    whole.array[truth.grid.points()[..., 1] < front] = 0
    write_volume(whole, tmp_path / "cut.nii")
    result = segment(tmp_path / "cut.nii", options=Options(side="left"))
    measured = {row.name for row in result.measures}
    assert ("Amygdala" in measured, "Parahippocampal cortex" in measured) == (False, True)
    assert "mygdala" not in " ".join([*result.quality.reasons, *result.quality.notes])
