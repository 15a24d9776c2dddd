"""The anatomy of the starter's labels on a real fine T2."""

import numpy as np
import pytest
from scipy import ndimage

from HippoSubfieldsLib import segment
from HippoSubfieldsLib.core.images.grid import long_axes
from HippoSubfieldsLib.core.images.resampling import resample_labels
from HippoSubfieldsLib.formats.volume_files import read_labels, write_volume
from Testing.phantoms import overlap

CA, DG, SUB, EC, FIMBRIA = 1, 2, 3, 4, 8

pytestmark = pytest.mark.xdist_group("subfields")


@pytest.fixture(scope="module")
def result(starter, data):
    return segment(data / "highres-t2/t2-slab.nii.gz")


@pytest.mark.parametrize(("offset", "outwards"), [(0, 1), (100, -1)])
def test_each_structure_is_one_piece_and_lies_where_the_protocol_says(result, offset, outwards):
    axes, labels, places = long_axes(np.array(result.record["axes"])) * [outwards, 1, 1], result.labels, {}
    for value in (CA, DG, SUB, EC, FIMBRIA):
        assert ndimage.label(labels.array == value + offset, np.ones((3, 3, 3)))[1] == 1
        places[value] = labels.grid.points_where(labels.array == value + offset) @ axes
    tip, end = places[CA][:, 1].min(), places[CA][:, 1].max()
    assert np.mean(places[EC][:, 1] > tip) > 0.7
    assert places[EC][:, 1].max() < tip + 0.6 * (end - tip)
    body = {value: each[np.abs(each[:, 1] - tip - 0.62 * (end - tip)) < 2] for value, each in places.items()}
    (ca, _, _), (dg, _, dg_height), (sub, _, _), (_, _, roof) = (
        body[value].mean(axis=0) for value in (CA, DG, SUB, FIMBRIA)
    )
    assert sub < dg < ca
    # Further medially, the subiculum rises to the level of DG in this person, and in the third party's labels too.
    beside_dg = body[SUB][body[SUB][:, 0] > np.quantile(body[SUB][:, 0], 2 / 3)]
    assert beside_dg[:, 2].mean() < dg_height < roof


def test_a_slab_works_alone(result, data):
    """Without the network, its Dice is 0.885."""
    theirs = read_labels(data / "highres-t2/model-labels.nii.gz").array
    assert overlap(np.isin(result.labels.array % 100, (CA, DG, SUB, FIMBRIA)), theirs > 0) > 0.905
    assert result.record["intracranial_volume_ml"] is None


def test_the_back_half_agrees_with_a_third_partys_model(result, data):
    theirs, ours = read_labels(data / "highres-t2/model-labels.nii.gz"), result.labels.array % 100
    along = theirs.grid.points() @ np.array(result.record["axes"])[:, 1]
    back = along > (along[theirs.array > 0].min() + along[theirs.array > 0].max()) / 2
    for own, their, least in (((CA, FIMBRIA), 1, 0.65), (DG, 3, 0.72), (SUB, 2, 0.5)):  # its CA includes the alveus
        assert overlap(np.isin(ours, own) & back, (theirs.array == their) & back) > least
    assert (result.record["protocol"], result.record["inner_borders"]) == ("starter-2", "seen")


def test_a_coarse_scan_can_have_fine_labels_and_its_report_says_that_they_are_inferred(crop, tmp_path):
    write_volume(crop, tmp_path / "crop.nii")
    coarse = segment(tmp_path / "crop.nii", tmp_path / "out", fine=True).labels
    fine = read_labels(tmp_path / "out/labels-fine.nii.gz")
    assert fine.grid.spacing == pytest.approx([0.5] * 3, abs=1e-4)
    assert min(overlap(resample_labels(fine, coarse.grid).array == n, coarse.array == n) for n in (CA, DG, SUB)) > 0.9
    assert "inferred, not seen" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
