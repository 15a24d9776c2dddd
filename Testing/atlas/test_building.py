import csv

import numpy as np
import pytest

from HippoSubfieldsLib import InputError, Options, add_to_atlas, build_atlas, segment
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.images.image import LabelMap
from HippoSubfieldsLib.images.io import read_image, read_labels, write_volume
from HippoSubfieldsLib.images.sides import MIRROR
from Testing.phantoms import overlap


def manifest(folder, source, ids):
    rows = [f"{each},person {each},{source}/images/{each}.nii.gz,{source}/labels/{each}.nii.gz" for each in ids]
    (folder / "manifest.csv").write_text("\n".join(["id,subject,image,labels", *rows]))
    return folder / "manifest.csv"


@pytest.fixture(scope="module")
def brains(starter, data, tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("brains"), data / "miccai2012"
    return build_atlas(manifest(folder, source, [1000, 1001, 1002]), source / "hippocampus.csv", folder / "atlas")


@pytest.fixture(scope="module")
def crops(starter, data, tmp_path_factory):
    folder, ids = tmp_path_factory.mktemp("crops"), [f"hippocampus_00{number}" for number in (3, 6, 7)]
    build_atlas(manifest(folder, data / "decathlon", ids), data / "decathlon/labels.csv", folder / "atlas")
    return folder


def test_an_atlas_of_real_brains_segments_another_with_its_own_values(brains, data):
    result = segment(data / "miccai2012/images/1006.nii.gz", atlas=brains)
    truth = read_labels(data / "miccai2012/labels/1006.nii.gz").array
    assert min(overlap(result.labels.array == value, truth == value) for value in (47, 48)) > 0.82
    assert any("mirrored" in title for title in result.record["sides"]["left"]["subjects"])


def test_the_thesis_preset_registers_each_subject_of_that_side_and_nothing_else(brains, data):
    alone = brains.without("person 1001").without("person 1002")
    result = segment(data / "miccai2012/images/1006.nii.gz", atlas=alone, options=Options(preset="thesis", side="left"))
    assert result.record["sides"]["left"]["subjects"] == ["1000 (left)"]
    assert "dense-refinement" not in result.record["timings"]
    assert overlap(result.labels.array == 48, read_labels(data / "miccai2012/labels/1006.nii.gz").array == 48) > 0.72


def test_left_crops_serve_a_right_crop_whose_side_is_flagged_as_inferred(crops, data, tmp_path):
    write_volume(read_image(data / "decathlon/images/hippocampus_015.nii.gz").moved(MIRROR), tmp_path / "right.nii")
    result = segment(tmp_path / "right.nii", atlas=crops / "atlas")
    truth = read_labels(data / "decathlon/labels/hippocampus_015.nii.gz").array
    assert min(overlap(result.labels.array == 100 + value, truth == value) for value in (1, 2)) > 0.75
    assert result.quality.verdict == "review"
    assert "to be the right" in " ".join(result.quality.reasons)


def test_left_crops_serve_both_sides_of_a_whole_brain(crops, data):
    found = segment(data / "miccai2012/images/1006.nii.gz", atlas=crops / "atlas").labels.array
    truth = read_labels(data / "miccai2012/labels/1006.nii.gz").array
    assert overlap(np.isin(found, (1, 2)), truth == 48) > 0.7
    assert overlap(np.isin(found, (101, 102)), truth == 47) > 0.7


def test_leaving_one_out_scores_every_step_without_the_subject_itself(crops, data, capsys):
    arguments = [crops / "manifest.csv", "--labels", data / "decathlon/labels.csv", "--atlas", crops / "atlas"]
    assert main(["evaluate", "leave-one-out", *map(str, arguments), "-o", str(crops / "scores.csv")]) == 0
    assert "local-bspline" in capsys.readouterr().out
    with (crops / "scores.csv").open() as stream:
        final = [float(row["dice"]) for row in csv.DictReader(stream) if row["step"] == "contours"]
    assert len(final) == 9
    assert 0.7 < min(final) <= max(final) < 0.93  # with its own labels in the atlas, a case scores above 0.95


def test_swapped_sides_are_named_before_the_long_work_and_nothing_is_left(starter, data, tmp_path):
    (tmp_path / "table.csv").write_text("value,name,side\n47,H,left\n48,H,right\n")
    with pytest.raises(InputError, match=r"(?s)'1000'.*swapped.*'1001'.*swapped"):
        build_atlas(manifest(tmp_path, data / "miccai2012", [1000, 1001]), tmp_path / "table.csv", tmp_path / "atlas")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["manifest.csv", "table.csv"]


def test_an_added_case_labels_its_own_scan_and_cannot_be_added_twice(head, head_file, tmp_path):
    write_volume(head[1], tmp_path / "labels.nii")
    atlas = add_to_atlas(tmp_path / "mine", head_file, tmp_path / "labels.nii", id="../case")
    assert [subject.id for subject in atlas.subjects] == ["ICBM152"] * 2 + ["../case"] * 2
    result = segment(head_file, atlas=atlas, options=Options(side="left", fusion="best", contour="none", learned=False))
    assert overlap(result.labels.array == 3, head[1].array == 3) > 0.9
    with pytest.raises(InputError, match="already"):
        add_to_atlas(tmp_path / "mine", head_file, tmp_path / "labels.nii", id="../case")


def test_a_case_that_lacks_a_structure_is_not_added(head, head_file, tmp_path):
    write_volume(LabelMap(head[1].array * (head[1].array != 2), head[1].grid), tmp_path / "labels.nii")
    with pytest.raises(InputError, match="no left DG"):
        add_to_atlas(tmp_path / "mine", head_file, tmp_path / "labels.nii", id="case")
    assert not (tmp_path / "mine").exists()
