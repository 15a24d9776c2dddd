import json
import shutil

import numpy as np
import pytest

from HippoSubfieldsLib import LabelMap, measure
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.formats.volume_files import read_labels, write_volume
from HippoSubfieldsLib.studies.cohort.table import renew_table

CASE = "sub-a/anat/sub-a_"
RELEASED, IN_BIDS = f"{CASE}desc-subfields_neighbours.nii.gz", f"{CASE}seg-neighbours_dseg.nii.gz"


@pytest.fixture(scope="module")
def made(head_file, starter, tmp_path_factory):
    folder = tmp_path_factory.mktemp("derivative")
    (folder / "scans.csv").write_text(f"id,image\na,{head_file}\n", encoding="utf-8")
    arguments = ["--side", "left", "--template-space", "--unfold"]
    assert main(["batch", str(folder / "scans.csv"), "-o", str(folder / "out"), *arguments]) == 0
    return folder / "out"


@pytest.fixture
def cohort(made, tmp_path):
    return shutil.copytree(made, tmp_path / "out")


def without(value, path):
    labels = read_labels(path)
    write_volume(LabelMap(labels.array * (labels.array != value), labels.grid), path)


def test_what_has_a_bids_name_is_there_under_both_names_and_is_described(made):
    for released, in_bids in {
        "neighbours.nii.gz": "seg-neighbours_dseg.nii.gz",
        "labels-template.nii.gz": "space-MNI152NLin2009cSym_dseg.nii.gz",
        "scan-to-template.h5": "from-orig_to-MNI152NLin2009cSym_mode-image_xfm.h5",
    }.items():
        assert (made / f"{CASE}desc-subfields_{released}").read_bytes() == (made / f"{CASE}{in_bids}").read_bytes()
    subfields, neighbours, in_template = (
        json.loads((made / f"{CASE}{name}_dseg.json").read_text())["SpatialReference"]
        for name in ("desc-subfields", "seg-neighbours", "space-MNI152NLin2009cSym")
    )
    assert subfields == neighbours == "orig" != in_template
    assert "101\tAmygdala right" in (made / f"{CASE}seg-neighbours_dseg.tsv").read_text()
    for ending in ("nii.gz", "tsv", "json"):
        assert min(made.rglob(f"*_dseg.{ending}")) == made / f"{CASE}desc-subfields_dseg.{ending}"
    assert (made / f"{CASE}desc-subfields_unfolded/hemi-L_thickness.shape.gii").is_file()
    assert "HippUnfold's standard mesh" in (made / "methods.txt").read_text(encoding="utf-8")


@pytest.mark.parametrize("edited", [RELEASED, IN_BIDS])
def test_an_edit_under_either_name_reaches_the_table_and_both_files(cohort, head_file, edited):
    without(1, cohort / edited)
    (case,) = renew_table(cohort)
    assert case.numbers.split(",")[case.layout.titles.index("Amygdala_left_mm3")] == "0.0"
    assert not case.unfolded  # nobody has vouched for its maps since
    measure(cohort / edited, head_file)
    assert all(1 not in read_labels(cohort / name).array for name in (RELEASED, IN_BIDS))
    assert not list(cohort.rglob("earlier-*"))
    assert renew_table(cohort)[0].unfolded == ["left"]


def test_of_edits_under_both_names_the_later_counts_and_the_other_is_kept(cohort, head_file):
    without(1, cohort / RELEASED)
    first = (cohort / RELEASED).read_bytes()
    without(2, cohort / IN_BIDS)
    measure(cohort, head_file)
    assert np.unique(read_labels(cohort / RELEASED).array).tolist() == [0, 1, 3, 4]
    assert [path.read_bytes() for path in cohort.rglob("earlier-*")] == [first]
