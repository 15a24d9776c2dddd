import json

import numpy as np
import pytest

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.core.images.image import LabelMap
from HippoSubfieldsLib.core.images.landmarks import UserPoint
from HippoSubfieldsLib.formats.markups import read_points
from HippoSubfieldsLib.results.measures.measuring import place_points
from Testing.made_records import legend_of
from Testing.phantoms import cube


def test_a_point_that_was_never_placed_is_no_point(tmp_path):
    rows = ["# CoordinateSystem = LPS", "1,25,20,-12,0,0,0,1,1,1,0,A1,,,2,0", "2,0,0,0,0,0,0,1,1,1,0,A2,,,0,0"]
    (tmp_path / "a.fcsv").write_text("\n".join(rows))
    assert read_points(tmp_path / "a.fcsv") == [UserPoint("A1", (25, 20, -12))]


def test_bids_electrodes_are_read_in_their_unit_and_refused_in_a_templates_space(tmp_path):
    path = tmp_path / "sub-01_electrodes.tsv"
    path.write_text("name\tx\ty\tz\tsize\nA1\t-2.5\t-2\t-1.5\t5\nA2\tn/a\tn/a\tn/a\t5\n")
    description = tmp_path / "sub-01_coordsystem.json"
    description.write_text('{"iEEGCoordinateSystem": "ScanRAS", "iEEGCoordinateUnits": "cm"}')
    assert read_points(path) == [UserPoint("A1", (25, 20, -15))]
    description.write_text('{"iEEGCoordinateSystem": "MNI152NLin2009cAsym"}')
    with pytest.raises(InputError, match="lie in the space MNI152"):
        read_points(path)


def test_a_distant_point_is_given_to_no_structure():
    labels = LabelMap(np.ones(cube(2).shape, dtype=np.uint8), cube(2))
    near, far = place_points(
        [UserPoint("a", (5.5, 0, 0)), UserPoint("b", (240.5, 0, 0))], labels, legend_of("CA"), None
    )
    assert [(near.name, near.distance_mm), (far.name, far.distance_mm)] == [("CA", 3), ("", 238)]


@pytest.mark.parametrize(("axes", "position"), [("l,p,s", (1, 2, 3)), ("r,a,s", (-1, -2, 3))])
def test_slicers_own_table_of_points_is_read(tmp_path, axes, position):
    header = f"label,{axes},defined,selected,visible,locked,description"
    (tmp_path / "a.csv").write_text(f"{header}\nA1,1,2,3,1,1,1,0,\nA2,0,0,0,0,1,1,0,\n")
    assert read_points(tmp_path / "a.csv") == [UserPoint("A1", position)]


def test_electrodes_in_another_space_are_refused_or_warned_of_and_metres_are_converted(tmp_path):
    table = tmp_path / "sub-01_electrodes.tsv"
    table.write_text("name\tx\ty\tz\nA1\t0.025\t-0.02\t-0.015\n")

    def read(**described):
        said = []
        (tmp_path / "sub-01_coordsystem.json").write_text(json.dumps(described))
        return read_points(table, said.append)[0].position, " ".join(said)

    position, said = read(iEEGCoordinateSystem="Other")
    assert position == pytest.approx((-25, 20, -15))
    assert "the space Other" in said
    assert "in metres" in said
    with pytest.raises(InputError, match="the space Surface RAS"):
        read(iEEGCoordinateSystem="Other", iEEGCoordinateSystemDescription="Surface RAS (tkrRAS)")
