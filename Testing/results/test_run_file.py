import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.core.images.grid import affine_from
from HippoSubfieldsLib.core.images.label_table import Role
from HippoSubfieldsLib.core.images.landmarks import UserPoint
from HippoSubfieldsLib.core.person import Person
from HippoSubfieldsLib.results.records.rows import Measure
from HippoSubfieldsLib.results.records.run import (
    BatchState,
    Plane,
    Planes,
    parse_record,
    read_record,
    record_content,
    write_record,
)
from Testing.made_records import made_record

PLANE = Plane((20.0, 10.0, -5.0), (0.0, 1.0, 0.0))
RICH = made_record(
    person=Person(71.5, "F"),
    planes={"left": Planes(PLANE, PLANE)},
    points=(UserPoint("=B1", (1.0, 2.0, 3.0)),),
    measures=(Measure("CA", "left", "volume_mm3", 1500.0, -1.0, 15.9),),
    batch=BatchState("abc", "accepted"),
    unknown={"comment": ["of a user"]},
)


def test_a_record_comes_back_as_it_was_written_with_the_keys_that_it_does_not_know(tmp_path):
    write_record(RICH, tmp_path / "run.json")
    assert read_record(tmp_path / "run.json") == RICH
    content = json.loads((tmp_path / "run.json").read_text())
    assert content["legend"][0] == [1, "CA", "left", "#d55e00"]
    assert content["points"] == [["=B1", [1, 2, 3]]]
    assert "alignment" not in content["scans"][0]


def test_a_record_without_roles_takes_them_from_the_names_that_the_atlas_gave():
    content = record_content(RICH)
    del content["roles"]
    content["legend"][0][1] = "Amygdala, or so I thought"
    content["renamed"] = {"1": "CA"}
    roles = [label.role for label in parse_record(content).legend[:4]]
    assert roles == [Role.HIPPOCAMPAL_RIBBON, Role.HIPPOCAMPUS, Role.HIPPOCAMPAL_RIBBON, Role.NEIGHBOURING_RIBBON]


@pytest.mark.parametrize(
    "damage",
    [
        {"format": "other"},
        {"quality": {"verdict": "splendid", "reasons": []}},
        {"quality": None},
        {"sides": []},
        {"axes": "none"},
        {"legend": [[1]]},
        {"global_fit": float("nan")},
        {"review": {"corrected": "no"}},
        {"options": {"preset": "other"}},
    ],
)
def test_a_damaged_record_is_refused(tmp_path, damage):
    (tmp_path / "run.json").write_text(json.dumps(record_content(RICH) | damage))
    with pytest.raises(InputError, match="no whole result"):
        read_record(tmp_path / "run.json")


def test_a_later_format_is_named(tmp_path):
    (tmp_path / "run.json").write_text(json.dumps(record_content(RICH) | {"version": 2}))
    with pytest.raises(InputError, match="format version is 2"):
        read_record(tmp_path / "run.json")


def test_a_moved_record_has_its_planes_and_points_where_the_matrix_takes_them():
    quarter_turn = affine_from(Rotation.from_euler("z", 90, degrees=True).as_matrix(), [0, 0, 10])
    moved = RICH.moved(quarter_turn)
    assert moved.planes["left"].head == Plane((-10, 20, 5), (-1, 0, 0))
    assert moved.points[0].position == (-2, 1, 13)
    assert replace(moved.moved(np.linalg.inv(quarter_turn)), axes=RICH.axes) == RICH
