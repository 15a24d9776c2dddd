import json
import shutil

import numpy as np
import pytest

from HippoSubfieldsLib import InputError, Options, import_atlas, segment
from HippoSubfieldsLib.cli.main import main
from HippoSubfieldsLib.core.images.grid import affine_from
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.label_table import make_label_table
from HippoSubfieldsLib.formats.labelled_sets import Case, read_source
from HippoSubfieldsLib.formats.volume_files import read_image, read_labels, write_volume
from HippoSubfieldsLib.studies.atlases.cases import read_case, survey_cases
from Testing.phantoms import cube, ellipsoid, overlap, texture


def ashs_manifest(data, folder, count):
    lines = (data / "ashs-test/manifest.txt").read_text().splitlines()[:count]
    (folder / "images").symlink_to(data / "ashs-test/images")
    shutil.copy(data / "ashs-test/snaplabels.txt", folder)
    (folder / "manifest.txt").write_text("\n".join(["# subject, scans and labels", "", *lines]))
    return folder / "manifest.txt"


def test_a_real_ashs_manifest_imports_with_its_faulty_label_file_named_and_nothing_lost(starter, data, tmp_path):
    said, images = [], data / "ashs-test/images"
    atlas = import_atlas(ashs_manifest(data, tmp_path, 2), tmp_path / "atlas", notify=said.append)
    assert [each.name for each in atlas.table.structures] == ["BODY", "HEAD", "TAIL", "SUB", "Label 7", "Label 9"]
    assert all(any(words in line for line in said) for words in ("value 9", "PHG (the value 10)"))
    result = segment(images / "sub05_tse.nii.gz", second=images / "sub05_mprage.nii.gz", atlas=atlas)
    for offset, side in ((0, "L"), (100, "R")):
        truth = read_labels(images / f"sub05_seg_{side}.nii.gz").array
        assert overlap(np.isin(result.labels.array, np.add([1, 5, 6], offset)), np.isin(truth, (1, 5, 6))) > 0.65


def test_an_ashs_package_of_crops_imports_without_its_script_being_run(starter, data, tmp_path):
    package, scan = tmp_path / "package", read_image(data / "highres-t2/t2-slab.nii.gz")
    labels = read_labels(data / "highres-t2/model-labels.nii.gz")
    for folder in ("snap", "train/train000"):
        (package / folder).mkdir(parents=True)
    (package / "ashs_atlas_vars.sh").write_text(f"ASHS_ATLAS_N=1\nX=$(touch {tmp_path}/ran)\n")
    (package / "snap/snaplabels.txt").write_text(
        "".join(f'{n} 9 9 9 1 1 1 "{name}"\n' for n, name in enumerate("ASD", 1))
    )
    points = labels.labelled_points()
    for side, sign in (("left", 1), ("right", -1)):
        window = labels.grid.window_around(points[sign * (points[:, 0] - points[:, 0].mean()) > 0], margin=6)
        write_volume(scan.cropped(window), package / f"train/train000/tse_native_chunk_{side}.nii.gz")
        write_volume(labels.cropped(window), package / f"train/train000/tse_native_chunk_{side}_seg.nii.gz")
    atlas = import_atlas(package, tmp_path / "atlas")
    assert [(each.side, each.person, each.contrasts) for each in atlas.subjects] == [
        (side, "train000", ("T2",)) for side in ("left", "right")
    ]
    found = segment(
        data / "highres-t2/t2-slab.nii.gz", atlas=atlas, options=Options(side="left", contour="none")
    ).labels.array
    assert np.mean((found == labels.array)[found > 0]) > 0.85
    assert not (tmp_path / "ran").exists()
    (package / "ashs_atlas_vars.sh").write_text("ASHS_ATLAS_N=29\n")
    with pytest.raises(InputError, match="should hold 29"):
        import_atlas(package, tmp_path / "other")


@pytest.mark.parametrize(
    ("labels", "channel"),
    [({"0": "background", "1": "Front", "2": "Back"}, ""), ({"background": 0, "Front": 1, "Back": 2}, "_0000")],
)
def test_a_decathlon_or_nnunet_folder_is_cross_validated_by_one_command(
    starter, data, tmp_path, capsys, labels, channel
):
    for kind, end in (("images", channel), ("labels", "")):
        (tmp_path / f"{kind}Tr").mkdir()
        (tmp_path / f"{kind}Tr/._junk.nii.gz").touch()
        for name in ("hippocampus_003", "hippocampus_006"):
            shutil.copy(data / f"decathlon/{kind}/{name}.nii.gz", tmp_path / f"{kind}Tr/{name}{end}.nii.gz")
    (tmp_path / "dataset.json").write_text(json.dumps({"labels": labels}))
    source = read_source(tmp_path, None, side="left", notify=print)
    assert ([each.name for each in source.table.structures], len(source.cases)) == (["Front", "Back"], 2)
    if channel:
        assert main(["evaluate", "leave-one-out", str(tmp_path), "--side", "left"]) == 0
        assert 0.7 < float(capsys.readouterr().out.splitlines()[-1].split()[2]) < 0.93


@pytest.fixture
def case(tmp_path):
    grid = cube(12)
    write_volume(Image(texture(grid.points()), grid), tmp_path / "scan.nii")
    labels = LabelMap((2035.0 * ellipsoid(grid, (4, 4, 4)) + 7 * ellipsoid(grid, (2, 2, 2), (8, 0, 0))), grid)

    def made(name, shift=0.0):
        write_volume(labels.moved(affine_from(np.eye(3), [shift, 0, 0])), tmp_path / f"{name}.nii")
        return Case(name, name, tmp_path / "scan.nii", tmp_path / f"{name}.nii")

    return made


@pytest.mark.parametrize(("shift", "warned"), [(4e-5, False), (2, True)])
def test_labels_off_their_scans_grid_are_taken_in_physical_space(case, shift, warned):
    said = []
    labels = read_case(case("a", shift), said.append)[1]
    assert labels.grid.points_where(labels.array == 2035).mean(axis=0) == pytest.approx([shift, 0, 0], abs=1e-3)
    assert bool(said) == warned


def test_bad_cases_and_unlisted_values_are_named_before_the_long_work(case, tmp_path):
    table, said = make_label_table([(2035, "CA", "left")]), []
    survey_cases([case("a")], table, said.append)
    assert "does not list the value 7" in said[0]
    blank = Case("blank", "blank", case("b").labels, case("b").labels)
    with pytest.raises(InputError, match=r"(?s)^Case 'far'.*lies outside.*Case 'blank'.*label map"):
        survey_cases([case("a"), case("far", 200), blank], table, said.append)
