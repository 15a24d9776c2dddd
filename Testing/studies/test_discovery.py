import csv

import numpy as np
import pytest

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.images.image import Image
from HippoSubfieldsLib.core.person import Person
from HippoSubfieldsLib.formats.bids import read_people
from HippoSubfieldsLib.formats.volume_files import write_volume
from HippoSubfieldsLib.studies.cohort.discovery import Selection, find_members
from Testing.dicom_phantom import classic, save, write_series
from Testing.phantoms import cube

SCAN = Image(np.random.default_rng(0).integers(0, 900, cube(5).shape, dtype=np.int16), cube(5))


def bids(root, *names, scan=SCAN):
    for name in names:
        (folder := root / name[:6] / ("func" if "bold" in name else "anat")).mkdir(parents=True, exist_ok=True)
        write_volume(scan, folder / f"{name}.nii.gz")
    return root


def taken(root, selection=None):
    members = find_members(root, root / "out", [], selection or Selection())
    return {
        each.id: [path.rsplit("_")[-1].split(".")[0] for path in (each.scan, each.second) if path] for each in members
    }


def test_every_bids_subject_has_a_row_and_nothing_resampled_is_taken(tmp_path):
    names = ["sub-01_T1w", "sub-01_space-MNI152_desc-preproc_T1w", "sub-02_UNIT1", "sub-03_FLAIR", "sub-04_task-a_bold"]
    bids(tmp_path / "derivatives/fmriprep", "sub-09_T1w")
    assert taken(bids(tmp_path, *names, "sub-05_space-MNI152_T1w")) == {
        "sub-01": ["T1w"], "sub-02": ["UNIT1"], "sub-03": ["FLAIR"], "sub-04": [], "sub-05": []
    }  # fmt: skip


def test_a_bids_root_with_no_anatomy_is_not_walked_as_a_folder(tmp_path):
    assert taken(bids(tmp_path, "sub-01_task-a_bold")) == {"sub-01": []}


def test_only_a_fine_t2_is_paired_and_only_on_request(tmp_path):
    bids(tmp_path, "sub-01_T1w", "sub-02_T1w", "sub-02_T2w")
    bids(tmp_path, "sub-01_acq-hippo_T2w", scan=SCAN.moved(np.diag([0.4, 2, 0.4, 1])))
    assert taken(tmp_path) == {"sub-01": ["T1w"], "sub-02": ["T1w"]}
    assert taken(tmp_path, Selection(pair_t2=True)) == {"sub-01_acq-hippo": ["T2w", "T1w"], "sub-02": ["T1w"]}
    with pytest.raises(InputError, match="no participant sub-07"):
        taken(tmp_path, Selection(["01", "07"]))


def test_a_series_over_two_folders_is_one_case(tmp_path):
    slices = classic(SCAN)
    save(slices[:5], tmp_path / "patient/00")
    save(slices[5:], tmp_path / "patient/01")
    write_series(SCAN, tmp_path / "patient/02")
    assert list(taken(tmp_path)) == ["patient/00", "patient/02"]


def test_it_runs_as_a_bids_app_and_names_each_side_apart(crop, tmp_path):
    root, out = bids(tmp_path / "in", "sub-01_T1w", "sub-02_T1w", "sub-03_task-a_bold", scan=crop), tmp_path / "out"
    options = ["--participant-label", "02", "sub-03", "--side", "left", "--no-learned", "--jobs", "1"]
    assert main(["batch", str(root), str(out), "participant", *options]) == 0
    assert main(["batch", str(root), str(out), "group"]) == 0
    with (out / "cohort.csv").open() as stream:
        done, skipped = csv.DictReader(stream)
    assert (done["id"], done["verdict"], "no anatomical scan" in skipped["remarks"]) == ("sub-02", "pass", True)
    assert "\tCA left\t" in next(out.rglob("*_desc-subfields_dseg.tsv")).read_text()


def test_a_t2_in_thick_axial_slices_is_not_paired(tmp_path):
    bids(tmp_path, "sub-01_T1w", "sub-02_T1w")
    bids(tmp_path, "sub-01_T2w", scan=SCAN.moved(np.diag([0.5, 0.5, 5, 1])))
    bids(tmp_path, "sub-02_T2w", scan=SCAN.moved(np.diag([0.5, 0.5, 2, 1])))
    assert taken(tmp_path, Selection(pair_t2=True)) == {"sub-01": ["T1w"], "sub-02": ["T1w"]}


TEN_YEARS = "session_id acq_time\nses-1 2010-03-01T10:00:00\nses-2 2020-03-01T10:00:00"


@pytest.mark.parametrize(
    ("participants", "others", "ages", "remark"),
    [
        ("age\nsub-01 84", {"participants.json": '{"age":{"Units":"months"}}'}, [7, 7], "One age"),
        ("age\nsub-01 84", {"participants.json": '{"age":{"Units":"moons"}}'}, [None, None], "not understood"),
        ("age\nsub-01 89+", {}, [None, None], "true age is unknown"),
        ("age\nsub-01 68", {"sub-01/sub-01_sessions.tsv": TEN_YEARS}, [68, 78], "counted on"),
        ("age\nsub-01 68", {"sub-01/sub-01_sessions.tsv": "session_id age\nses-1 68\nses-2 70"}, [68, 70], ""),
        ("session_id age\nsub-01 ses-1 68\nsub-01 ses-2 78", {}, [68, 78], ""),
        ("age\nsub-01 68\nsub-01 78", {}, [None, None], "several rows"),
    ],
)
def test_each_visit_gets_its_own_age_or_a_remark(tmp_path, participants, others, ages, remark):
    files = {"participants.tsv": f"participant_id {participants}", **others}
    files |= {f"sub-01/ses-{visit}/anat/sub-01_ses-{visit}_T1w.nii": "" for visit in (1, 2)}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text.replace(" ", "\t"))
    members = find_members(tmp_path, tmp_path / "out", [])
    assert [member.person()[0].age for member in members] == ages
    assert members[0].who == members[1].who
    said = " ".join(members[1].person()[1])
    assert remark in said if remark else not said


@pytest.mark.parametrize(
    ("column", "age"),
    [("Age (years)", 60), ("age_at_scan", 60), ("Age in months", 5), ("age_at_onset", None), ("stage", None)],
)
def test_a_manifests_age_is_read_under_other_names_or_remarked_on(tmp_path, column, age):
    (tmp_path / "list.csv").write_text(f"id,image,{column},Group\na,a.nii,60,control\n")
    (member,) = find_members(tmp_path / "list.csv", tmp_path / "out", [])
    person, remarks = member.person()
    assert (person.age, member.columns["group"], bool(remarks)) == (age, "control", "onset" in column)


def test_the_table_follows_the_manifest_and_names_no_folder(starter, tmp_path):
    (tmp_path / "Surname_Forename").mkdir()
    write_volume(SCAN, tmp_path / "t1.nii")
    rows = ["id,image,second,site", "P1,Surname_Forename,,=Bern", "P2,t1.nii,Other_Name/t2.nii,", "P3,none.nii,,"]

    def table_after(name, lines):
        (tmp_path / name).write_text("\n".join(lines))
        main(["batch", str(tmp_path / name), "-o", str(tmp_path / "out"), "--jobs", "1"])
        with (tmp_path / "out/cohort.csv").open() as stream:
            return {row["id"]: row["site"] for row in csv.DictReader(stream)}

    assert table_after("list.csv", rows) == {"P1": "'=Bern", "P2": "", "P3": ""}
    for name in ("cohort.csv", "index.html"):
        assert not any(word in (tmp_path / "out" / name).read_text(encoding="utf-8") for word in ("Surname", "Other_N"))
    assert list(table_after("list.csv", rows[:-1])) == ["P1", "P2"]
    assert list(table_after("more.csv", [rows[0], "P4,none.nii,,"])) == ["P1", "P2", "P4"]


def test_an_id_without_its_zeros_and_a_coded_sex_are_understood_and_a_missing_row_is_remarked_on(tmp_path):
    for name in ("sub-05", "sub-06"):
        (tmp_path / name / "anat").mkdir(parents=True)
    (tmp_path / "participants.tsv").write_text("participant_id\tage\tsex\n5\t34\t2\n")
    (tmp_path / "participants.json").write_text('{"sex": {"Levels": {"1": "male", "2": "female"}}}')
    people = read_people(tmp_path)
    assert Person.of(people["sub-05"].age, people["sub-05"].sex) == Person(34, "F")
    assert "no row for this person" in people["sub-06"].note
