import csv
from dataclasses import replace

import numpy as np
import pytest

from HippoSubfieldsLib import InputError, Options, add_to_atlas, build_atlas, classify_tissues, open_atlas, segment
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.images.grid import MIRROR
from HippoSubfieldsLib.core.images.image import LabelMap
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels, write_volume
from HippoSubfieldsLib.studies.atlases import adding
from HippoSubfieldsLib.studies.atlases.population import choose_reference
from Testing.failing_files import each_failure
from Testing.phantoms import overlap, write_manifest

BRAINS = pytest.mark.xdist_group("brains")  # so that their atlas is built once


@pytest.fixture(scope="module")
def brains(brains_folder):
    return open_atlas(brains_folder)


@pytest.fixture(scope="module")
def crops(starter, data, tmp_path_factory):
    folder, ids = tmp_path_factory.mktemp("crops"), [f"hippocampus_00{number}" for number in (3, 6, 7)]
    build_atlas(write_manifest(folder, data / "decathlon", ids), data / "decathlon/labels.csv", folder / "atlas")
    return folder


@BRAINS
def test_an_atlas_of_real_brains_segments_another_with_its_own_values(brains, data):
    result = segment(data / "miccai2012/images/1006.nii.gz", atlas=brains)
    truth = read_labels(data / "miccai2012/labels/1006.nii.gz").array
    assert min(overlap(result.labels.array == value, truth == value) for value in (47, 48)) > 0.82
    assert any("mirrored" in title for title in result.record["sides"]["left"]["subjects"])


@BRAINS
def test_the_thesis_preset_registers_each_subject_of_that_side_and_nothing_else(brains, data):
    alone = brains.without("person 1001").without("person 1002")
    result = segment(data / "miccai2012/images/1006.nii.gz", atlas=alone, options=Options(preset="thesis", side="left"))
    assert result.record["sides"]["left"]["subjects"] == ["1000 (left)"]
    assert "dense-refinement" not in result.record["timings"]
    assert overlap(result.labels.array == 48, read_labels(data / "miccai2012/labels/1006.nii.gz").array == 48) > 0.72


def test_left_crops_serve_a_right_crop_whose_side_is_flagged_as_inferred(crops, data, tmp_path):
    write_volume(read_image(data / "decathlon/images/hippocampus_017.nii.gz").moved(MIRROR), tmp_path / "right.nii")
    result = segment(tmp_path / "right.nii", atlas=crops / "atlas")
    truth = read_labels(data / "decathlon/labels/hippocampus_017.nii.gz").array
    unmirrored = segment(data / "decathlon/images/hippocampus_017.nii.gz", atlas=crops / "atlas").labels.array
    assert min(overlap(result.labels.array == 100 + value, unmirrored == value) for value in (1, 2)) > 0.9
    assert overlap(result.labels.array > 100, truth > 0) > 0.83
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
        build_atlas(
            write_manifest(tmp_path, data / "miccai2012", [1000, 1001]), tmp_path / "table.csv", tmp_path / "atlas"
        )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["manifest.csv", "table.csv"]


def test_an_added_case_labels_its_own_scan_and_cannot_be_added_twice(head, head_file, tmp_path):
    write_volume(head[1], tmp_path / "labels.nii")
    atlas = add_to_atlas(tmp_path / "mine", head_file, tmp_path / "labels.nii", id="../case")
    assert [subject.id for subject in atlas.subjects] == ["ICBM152"] * 2 + ["../case"] * 2
    options = Options(side="left", fusion="best", contour="none", learned=False)
    result = segment(head_file, atlas=atlas.without("ICBM152"), options=options)  # which `head` is made of
    assert overlap(result.labels.array == 3, head[1].array == 3) > 0.9
    with pytest.raises(InputError, match="already"):
        add_to_atlas(tmp_path / "mine", head_file, tmp_path / "labels.nii", id="../case")


def test_a_case_that_lacks_a_structure_is_not_added(head, head_file, tmp_path):
    write_volume(LabelMap(head[1].array * (head[1].array != 2), head[1].grid), tmp_path / "labels.nii")
    with pytest.raises(InputError, match="no left DG"):
        add_to_atlas(tmp_path / "mine", head_file, tmp_path / "labels.nii", id="case")
    assert not (tmp_path / "mine").exists()


@BRAINS
def test_a_mean_template_is_the_sites_own_and_its_maps_lie_on_the_anatomy(brains, starter, data):
    maps, inside = brains.population.load_maps(), starter.template.fine.brain_mask.array
    assert brains.population.median_ncc > 0.95
    own, mean = brains.template.fine.images["T1"].array[inside], maps["Mean template"].array[inside]
    assert (
        np.corrcoef(own, mean)[0, 1] > 0.999 > np.corrcoef(own, starter.template.fine.images["T1"].array[inside])[0, 1]
    )
    left, usual = maps["Probability of Hippocampus left"], starter.subjects[0].anatomy.labels
    centre = usual.grid.points_where(np.isin(usual.array, (1, 2, 3))).mean(axis=0)
    assert np.linalg.norm(left.grid.points_where(left.array > 0.5).mean(axis=0) - centre) < 4
    found = classify_tissues(data / "miccai2012/images/1006.nii.gz", method="atlas", atlas=brains).array
    truth = read_labels(data / "miccai2012/tissue/1006.nii.gz").array
    assert min(overlap(found == tissue, truth == tissue) for tissue in (2, 3)) > 0.88


def test_the_reference_is_like_all_the_others_and_not_just_some():
    likeness = np.array(
        [
            [1, 0.98, 0.97, 0.6, 0.9],
            [0.98, 1, 0.97, 0.6, 0.9],
            [0.97, 0.97, 1, 0.6, 0.9],
            [0.6, 0.6, 0.6, 1, 0.88],
            [0.9, 0.9, 0.9, 0.88, 1],
        ]
    )
    assert choose_reference(likeness) == 4


def test_crops_are_refused_a_mean_template_at_once(crops, data, tmp_path):
    with pytest.raises(InputError, match="3 whole brains"):
        build_atlas(crops / "manifest.csv", data / "decathlon/labels.csv", tmp_path / "atlas", mean_template=True)


@pytest.mark.parametrize("kill", [False, True])
def test_each_operation_of_adding_a_case_may_fail_or_be_the_last(crops, data, tmp_path, monkeypatch, kill):
    scan, labels = (data / f"decathlon/{kind}/hippocampus_003.nii.gz" for kind in ("images", "labels"))
    before = open_atlas(crops / "atlas").subjects
    monkeypatch.setattr(adding, "link_subjects", lambda *_, id, person: [replace(before[0], id=id, person=person)])

    def add(folder):
        add_to_atlas(folder, scan, labels, id="new")

    counts = set()
    for folder, error in each_failure(crops / "atlas", tmp_path, add, kill=kill):
        subjects = open_atlas(folder).subjects
        assert all(subject.anatomy.labels.array.any() for subject in subjects)
        assert error is None or len(subjects) == len(before)
        counts.add(len(subjects) - len(before))
        if len(subjects) == len(before):
            add(folder)
            assert len(open_atlas(folder).subjects) == len(before) + 1
    assert counts == {0, 1}
