"""An atlas comes from a colleague, and may hold anything."""

import contextlib
import json
import os
import shutil
from dataclasses import replace

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from HippoSubfieldsLib import InputError, add_to_atlas, open_atlas
from HippoSubfieldsLib.formats.label_files import read_label_table
from HippoSubfieldsLib.formats.labelled_sets import read_manifest, read_source
from HippoSubfieldsLib.segmentation.atlas.learned_files import is_plain_model, write_network
from HippoSubfieldsLib.studies.atlases.starter.assembly import starter_network
from HippoSubfieldsLib.studies.atlases.starter.sources import starter_folder
from Testing.failing_files import each_failure

ONE_FOLDER = settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=120)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "../x", "T1", "left", "1"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["left", "a"]), inner),
    max_leaves=4,
)


@pytest.fixture
def copy(starter, tmp_path):
    return shutil.copytree(starter_folder(split_ca=True), tmp_path / "atlas")


@ONE_FOLDER
@given(st.data())
def test_any_change_to_the_index_gives_an_atlas_or_a_plain_refusal(copy, choices):
    index = holder = json.loads((starter_folder(split_ca=True) / "atlas.json").read_text())
    while True:
        key = choices.draw(st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder))))
        if not (isinstance(holder[key], dict | list) and holder[key] and choices.draw(st.integers(0, 3))):
            break
        holder = holder[key]
    holder[key] = choices.draw(JSON)
    (copy / "atlas.json").write_text(json.dumps(index))
    with contextlib.suppress(InputError):
        atlas = open_atlas(copy)
        assert atlas.subjects[0].anatomy.labels.array.max() < atlas.table.count


@ONE_FOLDER
@given(
    st.sampled_from(["id,subject,image,labels\n", "", '1 2 3 4 1 1 1 "a"\n', "1 a 1 2 3 4\n", "LabelValue,Name\n"]),
    st.text('01 ,;"\n#a./\\\0é', max_size=40),
)
def test_any_text_gives_cases_or_labels_or_a_plain_refusal(tmp_path, start, rest):
    (path := tmp_path / "table").write_text(start + rest, encoding="utf-8")
    with contextlib.suppress(InputError):
        assert all(case.image.exists() and case.id for case in read_manifest(path))
    with contextlib.suppress(InputError):
        assert all(each.name for each in read_label_table(path).structures)
    with contextlib.suppress(InputError):
        assert read_source(path, None, side=None, notify=print).cases


@pytest.mark.parametrize("name", ["subjects", "template/T1-2mm.nii.gz", "atlas.json"])
def test_a_link_out_of_it_is_neither_read_copied_nor_written_through(copy, head_file, tmp_path, name):
    (copy / name).symlink_to((copy / name).rename(tmp_path / "outside"))
    for attempt in (
        lambda: open_atlas(copy),
        lambda: add_to_atlas(tmp_path / "new", head_file, head_file, id="a", start_from=copy),
    ):
        with pytest.raises(InputError, match="leads out of the atlas"):
            attempt()
    assert not (tmp_path / "new").exists()


def test_a_pipe_and_a_header_that_names_another_file_are_refused(copy):
    (copy / "template/T1-2mm.nii.gz").write_text(
        "NRRD0004\ntype: uchar\ndimension: 3\nsizes: 2 2 2\nencoding: raw\ndata file: ../../x\n"
    )
    with pytest.raises(InputError, match="missing or damaged"):
        open_atlas(copy)
    os.mkfifo(copy / "template/pipe")
    with pytest.raises(InputError, match="pipe"):
        open_atlas(copy)


def test_a_network_that_names_a_file_or_another_operator_is_not_plain(starter):
    onnx, content = pytest.importorskip("onnx", reason="it is in the extra `train`"), starter.network.load_model()
    outside, looping = onnx.load_from_string(content), onnx.load_from_string(content)
    onnx.external_data_helper.set_external_data(outside.graph.initializer[0], "weights.bin")
    looping.graph.node[1].op_type = "Loop"
    assert [is_plain_model(each) for each in (content, outside.SerializeToString(), looping.SerializeToString())] == [
        True,
        False,
        False,
    ]


@pytest.mark.parametrize("kill", [False, True])
def test_whatever_fails_while_a_network_is_stored_the_atlas_has_the_old_one_or_the_new(starter, tmp_path, kill):
    new = replace(starter.network, load_model=starter_network("starter-1").load_model)

    original = shutil.copytree(starter_folder(), tmp_path / "original", ignore=shutil.ignore_patterns("split-ca"))

    def store(folder):
        write_network(folder, new, starter.table)

    attempts = each_failure(original, tmp_path, store, kill=kill)
    assert {open_atlas(folder).network.id for folder, _ in attempts} == {starter.network.id, new.id}
