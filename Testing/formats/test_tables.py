import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.core.images.label_table import make_label_table
from HippoSubfieldsLib.formats.label_files import read_label_table
from HippoSubfieldsLib.formats.labelled_sets import read_manifest

CLEAN = "value,name,side\n8,CA,left\n10,CA,left\n2035,CA,right\n3,Zoë,both\n"


def table_from(folder, content):
    (folder / "table.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_label_table(folder / "table.csv")


def test_rows_merge_and_a_shared_value_gets_an_offset_on_the_right(tmp_path):
    table = table_from(tmp_path, CLEAN)
    assert [each.values for each in table.structures] == [{"left": 8, "right": 2035}, {"left": 3, "right": 10003}]
    assert table.positions(np.array([8, 10, 2035, 3, 99]), "left").tolist() == [1, 1, 0, 2, 0]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace("\n", "\r\n"),
        "My labels,,\n,,\n" + CLEAN.replace("value,name,side", "Value, NAME ,Side") + ",,\n",
        CLEAN.replace("8,", "8.0,").replace("left", "Left"),
    ],
)
def test_a_table_saved_by_a_spreadsheet_reads_as_the_clean_one(tmp_path, content):
    assert table_from(tmp_path, content) == table_from(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("value,name\n1,CA\n", "columns value, name, side"),
        ("value,name,side\n1.5,CA,left\n", "line 2.*'1.5'"),
        ("value,name,side\n1,CA,up\n", "line 2.*'up'"),
        ("value,name,side\n1,CA,left\n1,DG,left\n", "line 3.*also given"),
        (CLEAN.encode("cp1252"), "line 5.*UTF-8"),
    ],
)
def test_a_faulty_table_is_refused_by_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table_from(tmp_path, content)


@given(st.dictionaries(st.integers(1, 3000), st.tuples(st.sampled_from("abc"), st.sampled_from("lrb")), min_size=1))
def test_result_values_never_clash(rows):
    sides = {"l": ["left"], "r": ["right"], "b": ["left", "right"]}
    table = make_label_table((value, name, side) for value, (name, key) in rows.items() for side in sides[key])
    values = [label.value for label in table.labels()]
    assert len(set(values)) == len(values)


@given(st.binary(max_size=60) | st.text('01,;"\n\r abl\0', max_size=40).map(str.encode))
def test_any_bytes_give_a_table_or_a_plain_refusal(tmp_path_factory, tail):
    folder = tmp_path_factory.mktemp("table")
    with contextlib.suppress(InputError):
        assert table_from(folder, b"value,name,side\n1,CA,left\n" + tail).structures[0].name == "CA"


def test_a_manifest_may_have_backslashes_and_other_columns_but_no_missing_file(tmp_path):
    (tmp_path / "scans").mkdir()
    (tmp_path / "scans/a.nii").touch()
    manifest = tmp_path / "manifest.csv"
    manifest.write_text("age,id,subject,image,labels\n70,../a,p,scans\\a.nii,scans/a.nii\n")
    assert [(case.id, case.image) for case in read_manifest(manifest)] == [("../a", tmp_path / "scans/a.nii")]
    manifest.write_text("id,subject,image,labels\na,p,scans/a.nii,b.nii\n")
    with pytest.raises(InputError, match=r"line 2: there is no file .*b\.nii"):
        read_manifest(manifest)


@pytest.mark.parametrize(
    "content",
    [
        '# ITK-SNAP\n 0 0 0 0 0 0 0 "Clear Label"\n'
        ' 8 255 0 0 1 1 1 "Left CA 1"\n 3 0 9 0 0.5 1 1 "right CA 1"\n 5 1 1 1 1 1 1 "DG"\n',
        "# Color table file\n0 Background 0 0 0 0\n8 CA_1_L 255 0 0 255\n3 CA_1_R 0 9 0 255\n5 DG 1 1 1 255\n",
        "LabelValue,Name,Color_R,Color_G,Color_B,Color_A\n"
        "8,CA 1 (left),255,0,0,255\n3,CA 1 (right),0,9,0,255\n5,DG,1,1,1,255\n",
    ],
)
def test_itk_snap_and_slicer_tables_give_names_sides_and_colours(tmp_path, content):
    assert [(each.name, each.values, each.color) for each in table_from(tmp_path, content).structures] == [
        ("CA 1", {"left": 8, "right": 3}, "#ff0000"),
        ("DG", {"left": 5, "right": 105}, "#010101"),
    ]
