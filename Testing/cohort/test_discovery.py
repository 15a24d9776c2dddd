import csv

import numpy as np
import pytest

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.batches.discovery import Selection, find_members
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.formats.volume_files import write_volume
from HippoSubfieldsLib.images.image import Image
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
    assert "\tCA left\t" in next(out.rglob("*_dseg.tsv")).read_text()
