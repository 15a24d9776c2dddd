"""`measure` and `refine` on results whose labels were edited in another program."""

import csv
import json
import os
import re
import shutil

import nibabel
import numpy as np
import pytest
from scipy import ndimage

from HippoSubfieldsLib import InputError, Options, follow_up, measure, refine, segment
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.folders import resource_path
from HippoSubfieldsLib.core.images.grid import Grid, affine_from
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.label_table import Label
from HippoSubfieldsLib.core.images.resampling import resample_sharply
from HippoSubfieldsLib.core.images.similarity import likeness, signature_of
from HippoSubfieldsLib.formats.seg_nrrd import write_seg_nrrd
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels, write_volume
from HippoSubfieldsLib.results.records.run import read_record
from HippoSubfieldsLib.results.store import revising
from HippoSubfieldsLib.results.store.given_scans import ANOTHER_SCAN
from Testing.failing_files import each_failure, files_in

pytestmark = pytest.mark.xdist_group("revising")
QUICK = Options(side="left", learned=False, contour="none")
CA, DG, SUB = 1, 2, 3


@pytest.fixture(scope="module")
def made(crop, starter, tmp_path_factory):
    folder = tmp_path_factory.mktemp("revising")
    (folder / "scans").mkdir()
    write_volume(crop, folder / "scans/a.nii")
    noise = np.random.default_rng(0).normal(0, 8, crop.array.shape)
    write_volume(Image(crop.array + noise, crop.grid), folder / "later.nii")
    segment(folder / "scans/a.nii", folder / "result", options=QUICK)
    follow_up([folder / "scans/a.nii", folder / "later.nii"], folder / "follow-up", options=QUICK)
    batch = ["batch", str(folder / "scans"), "-o", str(folder / "cohort"), "--jobs", "1", "--side", "left"]
    assert main([*batch, "--no-learned"]) == 0
    return folder


@pytest.fixture
def scan(made):
    return made / "scans/a.nii"


@pytest.fixture
def result(made, tmp_path):
    return shutil.copytree(made / "result", tmp_path / "result")


def labels_in(folder):
    return read_labels(folder / "labels.nii.gz").array


def table(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def widen_the_subiculum(path):
    """At the cost of CA, on every fifth coronal slice. Returns the labels as painted."""
    labels = read_labels(path)
    wider = ndimage.binary_dilation(labels.array == SUB, iterations=2) & (labels.array == CA)
    labels.array[:, ::5][wider[:, ::5]] = SUB
    write_volume(labels, path)
    return labels.array


def test_refine_carries_an_edit_once_says_how_much_and_has_a_way_back(result, scan, capsys):
    automatic = labels_in(result)
    refine(result, scan)
    assert np.array_equal(labels_in(result), automatic)
    assert not read_record(result / "run.json").review.corrected

    painted = widen_the_subiculum(result / "labels.nii.gz")
    measure(result, scan)  # which must not forget what was painted
    assert main(["refine", str(result), str(scan)]) == 0
    refined, size = labels_in(result), read_record(result / "run.json").corrections
    assert np.array_equal(refined[:, ::5], painted[:, ::5])
    assert (size.painted_voxels, size.carried_voxels) == (np.sum(painted != automatic), np.sum(refined != painted))
    assert np.sum((refined == SUB) & (painted == CA)) > 1.5 * size.painted_voxels
    assert f"another {size.carried_mm3:,.0f} mm³" in (result / "report.html").read_text(encoding="utf-8")
    assert f"another {size.carried_mm3:.0f} mm3" in capsys.readouterr().err
    assert int(table(result / "volumes.csv")[2]["voxels"]) == np.sum(refined == SUB)

    refine(result, scan)
    assert np.array_equal(labels_in(result), refined)
    refine(result, scan, restore_automatic=True)
    assert np.array_equal(labels_in(result), automatic)
    assert not read_record(result / "run.json").review.corrected
    assert np.array_equal(read_labels(next(result.glob("earlier-*-labels.nii.gz"))).array, refined)


def test_an_edit_that_keeps_every_volume_is_a_correction_too(result, scan):
    labels = read_labels(result / "labels.nii.gz")
    first, second = (tuple(np.argwhere(labels.array == value)[0]) for value in (CA, DG))
    labels.array[first], labels.array[second] = DG, CA
    write_volume(labels, result / "labels.nii.gz")
    os.utime(result / "labels.nii.gz", (0, 0))
    measure(result, scan)
    assert np.array_equal(labels_in(result), labels.array)
    assert read_record(result / "run.json").corrections.painted_voxels == 2


def test_of_two_edited_files_the_later_counts_and_the_other_is_kept(result, scan):
    labels, legend = read_labels(result / "labels.nii.gz"), read_record(result / "run.json").legend
    earlier = widen_the_subiculum(result / "labels.nii.gz")
    os.utime(result / "labels.nii.gz", (0, 0))
    labels.array[labels.array == DG] = 0
    write_seg_nrrd(labels, legend, result / "segmentation.seg.nrrd")
    said = []
    measure(result, scan, notify=said.append)
    assert np.array_equal(labels_in(result), labels.array)
    assert np.array_equal(read_labels(next(result.glob("earlier-*"))).array, earlier)
    assert "both label files were edited" in " ".join(said)
    assert "nothing left of DG left" in " ".join(said)


def test_a_segment_that_was_drawn_anew_is_known_by_its_name_or_refused(result, scan):
    labels, (_, *others) = read_labels(result / "labels.nii.gz"), read_record(result / "run.json").legend
    redrawn = LabelMap(np.where(labels.array == CA, 77, labels.array), labels.grid)
    redrawn.array[0, 0, :3] = 78
    cyst = Label(78, "Cyst", "", "#112233")
    write_seg_nrrd(redrawn, [*others, Label(77, "Segment_6", "", "#ffffff")], result / "segmentation.seg.nrrd")
    with pytest.raises(InputError, match="'Segment_6', and nothing of 'CA left'"):
        measure(result, scan)
    write_seg_nrrd(redrawn, [*others, Label(77, "left ca", "", "#ffffff"), cyst], result / "segmentation.seg.nrrd")
    measure(result, scan)
    voxels = {row["name"]: int(row["voxels"]) for row in table(result / "volumes.csv")}
    assert (voxels["CA"], voxels["Cyst"]) == (np.sum(labels.array == CA), 3)


def test_another_scan_on_the_same_grid_is_refused_and_a_rescaled_copy_is_not(result, crop, tmp_path):
    write_volume(Image(np.roll(crop.array, 3, axis=0), crop.grid), tmp_path / "other.nii")
    with pytest.raises(InputError, match="not the one that these labels were made of"):
        measure(result, tmp_path / "other.nii")
    write_volume(Image(3.0 * crop.array + 5, crop.grid), tmp_path / "copy.nii")
    said = []
    measure(result, tmp_path / "copy.nii", notify=said.append)
    assert not [line for line in said if line.startswith("Warning")]


def test_two_people_in_one_space_have_unlike_signatures(data):
    first, second = (read_image(data / f"miccai2012/images/{person}.nii.gz") for person in (1000, 1001))
    shift = np.eye(4)
    shift[:3, 3] = first.grid.centre - second.grid.centre
    ours = signature_of(first.array)
    assert likeness(ours, signature_of(resample_sharply(second.moved(shift), first.grid).array)) < ANOTHER_SCAN - 0.15
    assert likeness(ours, signature_of(first.array[::-1].transpose(1, 0, 2))) == pytest.approx(1)


@pytest.mark.parametrize("order", [["scan-2"], ["scan-2", ""], ["", "scan-2", ""]])
def test_a_follow_ups_correction_counts_once_however_it_is_measured(made, scan, tmp_path, order):
    folder = shutil.copytree(made / "follow-up", tmp_path / "follow-up")
    before = float(table(folder / "change.csv")[-1]["change_mm3"])
    labels = read_labels(folder / "scan-2/labels.nii.gz")
    erased = (labels.array == CA) & (np.indices(labels.array.shape)[1] % 2 == 0)
    write_volume(LabelMap(labels.array * ~erased, labels.grid), folder / "scan-2/labels.nii.gz")
    for name in order:
        measure(folder / name, made / "later.nii" if name else [scan, made / "later.nii"])
    lost = before - float(table(folder / "change.csv")[-1]["change_mm3"])
    assert lost == pytest.approx(erased.sum() * labels.grid.voxel_volume, rel=0.01)
    assert json.loads((folder / "follow-up.json").read_text())["corrected"]


def test_a_cohorts_case_is_refined_where_it_lies_and_the_table_follows(made, scan, tmp_path):
    root = shutil.copytree(made / "cohort", tmp_path / "cohort")
    path = next(root.rglob("*_desc-subfields_dseg.nii.gz"))
    painted = widen_the_subiculum(path)
    refine(path, scan)
    refined = read_labels(path)
    (row,) = table(root / "cohort.csv")
    assert np.sum(refined.array == SUB) > np.sum(painted == SUB)
    assert float(row["Sub_left_mm3"]) == pytest.approx(
        np.sum(refined.array == SUB) * refined.grid.voxel_volume, abs=0.1
    )
    assert (row["checked"], "another program" in row["remarks"]) == ("corrected", False)
    refine(root, scan, restore_automatic=True)
    (restored,), (first,) = table(root / "cohort.csv"), table(made / "cohort/cohort.csv")
    assert (restored["checked"], restored["Sub_left_mm3"]) == ("", first["Sub_left_mm3"])


@pytest.mark.parametrize("kind", ["follow-up", "cohort"])
def test_whichever_file_cannot_be_moved_the_correction_is_kept(made, scan, tmp_path, monkeypatch, kind):
    """The new files are made once, and only copied in each attempt."""
    original = shutil.copytree(made / kind, tmp_path / "original")
    edited = next(original.rglob("scan-1/labels.nii.gz" if kind == "follow-up" else "*_desc-subfields_dseg.nii.gz"))
    painted = widen_the_subiculum(edited)
    new, write, written = tmp_path / "new", revising.write_result, []

    def copy_result(result, source, folder, notify, **details):
        if not written:
            written.append(write(result, source, new, notify, **details))
        shutil.copytree(new, folder, dirs_exist_ok=True)
        return written[0]

    monkeypatch.setattr(revising, "write_result", copy_result)
    monkeypatch.setattr("HippoSubfieldsLib.studies.revising.renew_table", lambda root: None)
    place = edited.relative_to(original)

    def measure_again(folder):
        measure(folder / place.parent, scan)

    for folder, error in each_failure(original, tmp_path, measure_again, kill=False, operations=[(os, "replace")]):
        assert np.array_equal(read_labels(folder / place).array, painted)
        if error is not None:
            assert "it cannot be replaced" in str(error)
            assert files_in(folder) == files_in(original)


def save(array, grid, path):
    write_volume(LabelMap(np.ascontiguousarray(array), grid), path)
    return array


def is_kept(array, folder):
    return any(np.array_equal(read_image(path).array, array) for path in folder.rglob("*labels.nii.gz"))


@pytest.mark.parametrize("mishap", ["no header", "shifted header", "scaled header", "flipped", "transposed"])
def test_labels_that_come_back_without_their_geometry_are_mended_and_the_file_is_kept(result, scan, mishap):
    grid = read_labels(result / "labels.nii.gz").grid
    painted = widen_the_subiculum(result / "labels.nii.gz")
    array, affine = {
        "no header": (painted, np.eye(4)),
        "shifted header": (painted, affine_from(np.eye(3), [0, 3, 0]) @ grid.affine),
        "scaled header": (painted, grid.affine @ np.diag([1.1, 1.1, 1.1, 1])),
        "flipped": (painted[:, ::-1], grid.affine),
        "transposed": (painted.T, np.eye(4)),
    }[mishap]
    save(array, Grid(array.shape[::-1], affine), result / "labels.nii.gz")
    said = []
    measure(result, scan, notify=said.append)
    assert np.array_equal(labels_in(result), painted)
    assert is_kept(array, result)
    assert "mended" in " ".join(said)


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [("empty", "no labels left"), ("shifted", "shifted as a whole"), ("cropped", "geometry"), ("blurred", "scaled")],
)
def test_labels_that_cannot_be_mended_are_refused_and_stay(result, scan, mishap, cause):
    labels = read_labels(result / "labels.nii.gz")
    array = {
        "empty": labels.array * 0,
        "shifted": np.roll(labels.array, 3, axis=1),
        "cropped": labels.array[2:, 2:, 2:],
        "blurred": ndimage.gaussian_filter(labels.array.astype(np.float32), 0.5),
    }[mishap]
    grid = Grid(array.shape[::-1], np.eye(4)) if mishap == "cropped" else labels.grid
    save(array, grid, result / "labels.nii.gz")
    before = files_in(result)
    with pytest.raises(InputError, match=cause):
        measure(result, scan)
    assert files_in(result) == before


def test_values_that_a_scale_slope_has_moved_are_rounded(result, scan):
    painted = widen_the_subiculum(result / "labels.nii.gz")
    image = nibabel.load(result / "labels.nii.gz")
    nibabel.save(nibabel.Nifti1Image(painted.T.astype(float), image.affine, image.header), result / "labels.nii.gz")
    measure(result, scan)
    assert np.array_equal(labels_in(result), painted)


def test_labels_far_from_the_automatic_ones_need_review_until_they_are_taken_back(result, scan):
    labels = read_labels(result / "labels.nii.gz")
    before = read_record(result / "run.json").quality
    redrawn = np.zeros_like(labels.array)
    redrawn[:4, :20, :20] = CA
    save(redrawn, labels.grid, result / "labels.nii.gz")
    measure(result, scan)
    quality = read_record(result / "run.json").quality
    assert (quality.verdict, "far from the automatic" in quality.reasons[0]) == ("review", True)
    refine(result, scan, restore_automatic=True)
    assert read_record(result / "run.json").quality == before


def test_labels_that_are_saved_while_measure_runs_stay_in_their_place(result, scan, monkeypatch):
    saved, write = [], revising.write_result

    def slow_write(*arguments, **details):
        saved.append(widen_the_subiculum(result / "labels.nii.gz"))
        return write(*arguments, **details)

    monkeypatch.setattr(revising, "write_result", slow_write)
    assert main(["measure", str(result), str(scan)]) == 2
    assert np.array_equal(labels_in(result), saved[0])


def test_overwriting_keeps_a_copy_of_corrected_labels_and_of_no_others(result, scan):
    segment(scan, result, options=QUICK, overwrite=True)
    assert not list(result.glob("earlier-*"))
    painted = widen_the_subiculum(result / "labels.nii.gz")
    measure(result, scan)
    said = []
    segment(scan, result, options=QUICK, overwrite=True, notify=said.append)
    assert is_kept(painted, result)
    assert "is kept as earlier-" in " ".join(said)


def test_a_decision_stands_in_the_table_and_the_report_alike(made, scan, tmp_path):
    root = shutil.copytree(made / "cohort", tmp_path / "cohort")

    def after(*options):
        assert main(["measure", str(root), str(scan), *options]) == 0
        page = next(root.rglob("*_report.html")).read_text(encoding="utf-8")
        return table(root / "cohort.csv")[0]["checked"], re.search('id="findings">(.*?)<', page)[1]

    assert after("--reject", "--reader", "Zoë") == ("rejected", "Zoë has rejected these labels. Do not use them.")
    checked, findings = after("--accept")
    assert (checked, findings.endswith("A user has accepted these labels.")) == ("accepted", True)
    widen_the_subiculum(next(root.rglob("*_desc-subfields_dseg.nii.gz")))
    checked, findings = after()
    assert (checked, findings.endswith("A user has corrected the labels.")) == ("corrected", True)


def test_new_norms_for_a_finished_batch_are_measured_and_nothing_is_segmented(made, tmp_path, capsys):
    root = shutil.copytree(made / "cohort", tmp_path / "cohort")
    norms = json.loads(resource_path("norms.json").read_text()) | {"name": "site"}
    (tmp_path / "norms.json").write_text(json.dumps(norms))
    batch = ["batch", str(made / "scans"), "-o", str(root), "--jobs", "1", "--side", "left", "--no-learned"]
    assert main([*batch, "--norms", str(tmp_path / "norms.json")]) == 0
    assert "measured again" in capsys.readouterr().err
    before, after = (read_record(next(own.rglob("*_desc-subfields_dseg.json"))) for own in (made / "cohort", root))
    assert (after.norms, after.timings) == ("site", before.timings)
