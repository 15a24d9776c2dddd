"""The measures as users get them: in files, from Python, in a cohort, and after correcting."""

import csv
import json
import shutil

import numpy as np
import pytest
import SimpleITK as sitk

from HippoSubfieldsLib import InputError, Options, follow_up, measure, segment
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.images.conversion import to_sitk
from HippoSubfieldsLib.core.images.grid import affine_from, apply_affine
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.resampling import resample_labels
from HippoSubfieldsLib.formats.markups import read_points
from HippoSubfieldsLib.formats.scan_files import read_scan
from HippoSubfieldsLib.formats.volume_files import read_labels, write_volume
from HippoSubfieldsLib.results.store.writing import ICBM152
from Testing.dicom_phantom import write_series
from Testing.phantoms import HEAD_OFFSET, HEAD_TO_TEMPLATE, moved_template, overlap

pytestmark = pytest.mark.xdist_group("measures")
WHOLE = (1, 2, 3, 8)
TO_TEMPLATE = affine_from(HEAD_TO_TEMPLATE, -HEAD_TO_TEMPLATE @ HEAD_OFFSET)


def table(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def values(folder):
    return {(row["name"], row["side"], row["measure"]): float(row["value"]) for row in table(folder / "measures.csv")}


@pytest.fixture(scope="module")
def done(starter, head, head_file, tmp_path_factory):
    """With a second scan, a T2 that lies elsewhere, on which the left hippocampus is a fifth brighter."""
    folder = tmp_path_factory.mktemp("measured")
    t2, truth = moved_template(starter, "T2", HEAD_TO_TEMPLATE, offset=HEAD_OFFSET + 20, spacing=1.2)
    write_volume(Image(t2.array * (1 + 0.2 * np.isin(truth.array, WHOLE)), t2.grid), folder / "t2.nii")
    inside = head[1].grid.points_where(head[1].array == 102)
    x, y, z = inside[np.linalg.norm(inside - inside.mean(axis=0), axis=1).argmin()]
    (folder / "contacts.fcsv").write_text(f'# CoordinateSystem = RAS\n1,{-x},{-y},{z},0,0,0,1,1,1,0,"=B1, deep",,\n')
    asked = {"age": 41, "sex": "f", "points": folder / "contacts.fcsv", "template_space": True}
    return folder, segment(head_file, folder / "out", second=folder / "t2.nii", **asked)


def test_parts_divide_the_whole_at_the_templates_landmarks_and_every_table_agrees(done):
    folder, result = done
    parts, found = read_labels(folder / "out/parts.nii.gz"), values(folder / "out")
    assert np.array_equal(parts.array, result.parts.array)
    for side, offset in (("left", 0), ("right", 100)):
        assert np.array_equal(
            np.isin(parts.array, np.arange(1, 4) + offset), np.isin(result.labels.array, np.add(WHOLE, offset))
        )
        sizes = [found["Hippocampus", side, f"{part}_volume_mm3"] for part in ("head", "body", "tail")]
        assert sizes == pytest.approx([np.sum(parts.array == n + offset) * 1.2**3 for n in (1, 2, 3)], abs=0.1)
        assert sum(sizes) == pytest.approx(found["Hippocampus", side, "volume_mm3"], abs=0.3)
        body = apply_affine(TO_TEMPLATE, parts.grid.points_where(parts.array == 2 + offset))[:, 1]
        assert np.percentile(body, [1, 99]) == pytest.approx([21, 35], abs=1.6)  # the uncal apex and the crus
        areas = [float(row["area_mm2"]) for row in table(folder / "out/profile.csv") if row["side"] == side]
        assert sum(areas) == pytest.approx(sum(sizes), rel=0.01)
    assert {
        (each.name, each.side, each.measure): each.value for each in result.measures if each.name[0] != "="
    }.items() <= found.items()
    compared = {(row["name"], row["measure"]) for row in table(folder / "out/measures.csv") if row["z"]}
    assert {("Hippocampus", "volume_mm3"), ("DG", "volume_mm3"), ("CA", "volume_asymmetry_percent")} <= compared


def test_the_second_scans_raised_signal_is_found_on_its_side(done):
    found = values(done[0] / "out")
    assert found["Hippocampus", "left", "t2_signal"] / found["Hippocampus", "right", "t2_signal"] == pytest.approx(
        1.2, rel=0.05
    )


def test_a_point_is_named_by_its_structure_and_stays_text(done):
    (row,) = table(done[0] / "out/points.csv")
    assert (row["label"], row["name"], row["side"], row["distance_mm"]) == ("'=B1, deep", "DG", "right", "0.0")


def test_itk_carries_the_labels_to_the_template_and_back_with_the_two_transforms(done, starter, head):
    out, truth = done[0] / "out", starter.subjects[0].anatomy.labels
    assert ICBM152.matches(starter.template.fine.brain_mask.grid)
    own, written = (sitk.ReadImage(out / name) for name in ("labels.nii.gz", "labels-template.nii.gz"))
    there, back = (sitk.ReadTransform(str(out / name)) for name in ("scan-to-template.h5", "template-to-scan.h5"))
    carried = sitk.GetArrayFromImage(sitk.Resample(own, written, there, sitk.sitkLabelLinear))
    assert overlap(carried > 0, sitk.GetArrayFromImage(written) > 0) > 0.96
    carried = sitk.GetArrayFromImage(sitk.Resample(to_sitk(head[1]), written, there, sitk.sitkLabelLinear))
    assert overlap((carried > 0) & (carried < 100), resample_labels(truth, ICBM152).array > 0) > 0.85
    for point in head[1].labelled_points()[::500]:
        assert back.TransformPoint(point) == pytest.approx(apply_affine(TO_TEMPLATE, point), abs=1.5)
        assert there.TransformPoint(back.TransformPoint(point)) == pytest.approx(point, abs=0.2)


def test_measuring_again_changes_nothing_until_a_correction_which_shows_in_its_part_alone(done, head_file, tmp_path):
    folder, out = done[0], shutil.copytree(done[0] / "out", tmp_path / "out")
    before = values(out)
    assert main(["measure", str(out), str(head_file), "--second", str(folder / "t2.nii")]) == 0
    assert values(out) == pytest.approx(before, rel=0.01, abs=0.2)
    labels, parts = read_labels(out / "labels.nii.gz"), read_labels(out / "parts.nii.gz").array
    erased = (parts == 1) & (labels.array == 3)
    write_volume(LabelMap(labels.array * ~erased, labels.grid), out / "labels.nii.gz")
    measure(out, head_file, age=80)
    after, record = values(out), json.loads((out / "run.json").read_text())
    lost = [
        before[key] - after[key]
        for part in ("head", "body", "tail")
        for key in [("Hippocampus", "left", f"{part}_volume_mm3")]
    ]
    assert lost == pytest.approx([erased.sum() * 1.2**3, 0, 0], abs=10)
    assert (record["corrected"], record["person"]) == (True, {"age": 80, "sex": "F"})
    assert after["Hippocampus", "both", "most_unequal_place_mm"] < 0
    with pytest.raises(InputError, match="does not fit these labels"):
        measure(out, folder / "t2.nii")


def test_a_follow_up_gives_the_change_a_year_and_follows_a_correction(crop, starter, tmp_path):
    scans = [tmp_path / "a.nii", tmp_path / "b.nii"]
    for path, scan in zip(
        scans,
        (crop, Image(crop.array + np.random.default_rng(0).normal(0, 8, crop.array.shape), crop.grid)),
        strict=True,
    ):
        write_volume(scan, path)
    asked = {"dates": ["2020-06-01", "2022-06-01"], "age": 60, "options": Options(side="left", learned=False)}
    result = follow_up(scans, tmp_path / "out", **asked)
    assert [each.record["person"]["age"] for each in result.scans] == [60, 62]
    labels = read_labels(path := tmp_path / "out/scan-2/labels.nii.gz")
    labels.array[:5, :5, :5] = 1
    write_volume(labels, path)
    measure(tmp_path / "out", scans)
    whole = table(tmp_path / "out/change.csv")[-1]
    assert float(whole["change_mm3"]) == pytest.approx(result.changes[-1].change_mm3 + 216, abs=0.5)
    assert float(whole["change_percent_per_year"]) == pytest.approx(float(whole["change_percent"]) / 2, abs=0.02)
    assert "were corrected" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_bids_cohort_takes_its_ages_and_becomes_a_sites_norms(crop, starter, tmp_path):
    """One control is segmented; the others are copies of its result with other volumes and ages."""
    (tmp_path / "bids/sub-0/anat").mkdir(parents=True)
    write_volume(crop, tmp_path / "bids/sub-0/anat/sub-0_T1w.nii")
    (tmp_path / "bids/participants.tsv").write_text("participant_id\tage\tsex\nsub-0\t50\tfemale\n")
    batch, out = ["batch", str(tmp_path / "bids"), "-o", str(tmp_path / "out"), "--side", "left"], tmp_path / "out"
    assert main(batch) == 0
    (row,) = table(out / "cohort.csv")
    assert (row["age"], row["sex"], bool(row["Hippocampus_left_mm3_z"])) == ("50.0", "F", True)

    cohort, record = (
        json.loads((out / "cohort.json").read_text()),
        next(out.rglob("*_desc-subfields_dseg.json")).read_text(),
    )
    controls = shutil.copytree(out, tmp_path / "controls")
    for number, share in enumerate([1.05, 1.15] * 4, start=1):
        member = cohort["members"][0] | {
            "id": str(number),
            "prefix": f"sub-0/anat/sub-{number}",
            "age": str(40 + 3 * number),
            "subject": str(number),
        }
        cohort["members"].append(member)
        for path in (out / "sub-0/anat").iterdir():
            shutil.copy(path, controls / "sub-0/anat" / path.name.replace("sub-0", f"sub-{number}"))
        own = json.loads(record)
        own["scans"][0]["signature"] = np.random.default_rng(number).bytes(216).hex()
        own["measures"] = [[*each[:3], share * each[3], None, None] for each in own["measures"]]
        (controls / f"{member['prefix']}_desc-subfields_dseg.json").write_text(json.dumps(own))
    (controls / "cohort.json").write_text(json.dumps(cohort | {"members": cohort["members"][1:]}))
    assert main(["norms", "build", str(controls), "-o", str(tmp_path / "site.json")]) == 0
    two_people = [member | {"subject": str(number % 2)} for number, member in enumerate(cohort["members"][1:])]
    (controls / "cohort.json").write_text(json.dumps(cohort | {"members": two_people}))
    assert main(["norms", "build", str(controls), "-o", str(tmp_path / "too-few.json")]) == 2
    (controls / "cohort.json").write_text(json.dumps(cohort | {"members": cohort["members"][1:]}))
    shutil.copy(*(controls / f"sub-0/anat/sub-{number}_desc-subfields_dseg.json" for number in (1, 8)))
    assert main(["norms", "build", str(controls), "-o", str(tmp_path / "copied.json")]) == 2
    assert main([*batch, "--norms", str(tmp_path / "site.json")]) == 0
    (row,) = table(out / "cohort.csv")
    assert -1.8 < float(row["DG_left_mm3_z"]) < -1.2  # 10% under controls that spread by 5%, of whom there are few
    assert "The norms are site." in next(out.rglob("*report.html")).read_text(encoding="utf-8")


def test_the_age_and_date_in_a_dicom_header_are_read_only_on_request(crop, starter, tmp_path):
    write_series(crop, tmp_path, PatientAge="071Y", PatientSex="M", StudyDate="20250331")
    assert vars(read_scan(tmp_path).person()) == {"age": 71, "sex": "M"}
    quick = Options(side="left", learned=False, contour="none")
    unasked = segment(tmp_path, options=quick).run
    asked = segment(tmp_path, age_from_dicom=True, date="dicom", options=quick).run
    assert (unasked.person.age, unasked.scanned_on, unasked.case_id) == (None, None, None)
    assert (asked.person.age, asked.scanned_on) == (71, "2025-03-31")


@pytest.mark.parametrize("text", ["", "[]", '{"markups": [{"controlPoints": [{"position": [1, 2]}]}]}', "# a\n1,2"])
def test_what_is_no_list_of_points_is_refused(tmp_path, text):
    (tmp_path / "points").write_text(text)
    with pytest.raises(InputError, match="no list of points"):
        read_points(tmp_path / "points")
