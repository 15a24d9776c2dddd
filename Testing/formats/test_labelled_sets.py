import json

import numpy as np
import pytest

from HippoSubfieldsLib.core.images.grid import affine_from
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.formats.label_files import read_label_table
from HippoSubfieldsLib.formats.labelled_sets import read_source
from HippoSubfieldsLib.formats.volume_files import write_volume
from HippoSubfieldsLib.studies.atlases.cases import read_case
from Testing.phantoms import cube, texture

GRID = cube(4)
SCAN = Image(texture(GRID.points()), GRID)
LABELS = LabelMap(np.random.default_rng(0).integers(0, 4, GRID.shape, dtype=np.uint8), GRID)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ({"background": 0, "Front": 1, "Back": 2, "ignore": 3}, {"Front": 1, "Back": 2}),
        ({"background": 0, "Whole": [1, 2, 3], "Core": [2, 3], "Hilus": 3}, {"Whole": 1, "Core": 2, "Hilus": 3}),
        ({"background": 0, "Whole": [1, 2, 3], "Hilus": [3]}, {"Whole 1": 1, "Whole 2": 2, "Hilus": 3}),
    ],
)
def test_nnunets_ignore_label_is_no_structure_and_its_regions_are_taken_apart(tmp_path, labels, names):
    for folder, volume in (("imagesTr", SCAN), ("labelsTr", LABELS)):
        (tmp_path / folder).mkdir()
        write_volume(volume, tmp_path / folder / "a.nii.gz")
    (tmp_path / "dataset.json").write_text(json.dumps({"labels": labels}))
    table = read_source(tmp_path, None, side="left", notify=lambda _: None).table
    assert {each.name: each.values["left"] for each in table.structures} == names


def test_ashs_labels_lie_on_the_t2s_voxels_whatever_their_own_header_says(tmp_path):
    write_volume(SCAN, tmp_path / "t2.nii")
    write_volume(LABELS.moved(affine_from(np.eye(3), [3, 0, 2])), tmp_path / "left.nii")
    write_volume(LabelMap(0 * LABELS.array, GRID), tmp_path / "right.nii")
    (tmp_path / "snaplabels.txt").write_text('1 9 9 9 1 1 1 "A"\n')
    (tmp_path / "manifest.txt").write_text("a t2.nii t2.nii left.nii right.nii\n")
    (case,) = read_source(tmp_path / "manifest.txt", None, side=None, notify=lambda _: None).cases
    assert np.array_equal(read_case(case)[1].array, LABELS.array)


def test_a_name_is_one_name_however_its_accent_is_composed(tmp_path):
    (tmp_path / "table.csv").write_text("value,name,side\n1,T\u00eate,left\n2,Te\u0302te,right\n", encoding="utf-8")
    assert [each.name for each in read_label_table(tmp_path / "table.csv").structures] == ["T\u00eate"]
