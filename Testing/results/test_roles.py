"""Every table and sentence means the same by the whole hippocampus."""

import pytest

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.label_table import Role, default_role
from HippoSubfieldsLib.formats.label_files import read_label_table
from HippoSubfieldsLib.results.measures.measuring import measured
from HippoSubfieldsLib.results.measures.volumes import measure_volumes, whole_volumes
from HippoSubfieldsLib.results.result import Result
from HippoSubfieldsLib.studies.follow_up.change import changes_from_first
from Testing.made_records import legend_of, made_record
from Testing.phantoms import cube, ellipsoid


def test_the_structures_of_other_atlases_are_known_by_their_names():
    proper = {"CA1", "CA2", "DG", "SUB", "Tail", "Anterior_hippocampus", "Fimbria", "Hippocampus", "Ammon's horn"}
    others = {"EC", "ERC", "BA35", "PHC", "Parahippocampal gyrus", "Collateral_sulcus", "Amygdala", "Temporal horn"}
    assert {name for name in proper | others if default_role(name).in_hippocampus} == proper
    ribbons = {name for name in proper | others | {"CA2-3", "CA4"} if default_role(name).is_ribbon}
    assert ribbons == {"CA1", "CA2", "CA2-3", "SUB", "EC", "ERC"}


def test_a_label_table_overrides_what_a_name_suggests(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("value,name,side,role\n1,Uncus,both,Neighbor\n2,Cortex,both,hippocampal ribbon\n3,ERC,both,\n")
    roles = [structure.role for structure in read_label_table(path).structures]
    assert roles == [Role.NEIGHBOUR, Role.HIPPOCAMPAL_RIBBON, Role.NEIGHBOURING_RIBBON]
    path.write_text("value,name,side,role\n1,Uncus,both,friend\n")
    with pytest.raises(InputError, match="role 'friend' is unknown"):
        read_label_table(path)
    path.write_text("value,name,side,role\n1,Uncus,left,neighbour\n2,Uncus,right,hippocampus\n")
    with pytest.raises(InputError, match="another role"):
        read_label_table(path)


def test_neighbours_count_towards_no_whole_hippocampus():
    grid, legend = cube(40), legend_of("CA", "DG", "ERC", "Amygdala")
    array = 0
    for label, place in zip(legend, 2 * (-27, -9, 9, 27), strict=True):
        radius = 5 if label.value == 1 else 7
        array = array + label.value * ellipsoid(grid, (radius,) * 3, (20 if label.side == "left" else -20, place, 0))
    labels = LabelMap(array, grid)
    volumes = measure_volumes(labels, legend)
    expected = [float(((array == 1) | (array == 2)).sum()), float(((array == 101) | (array == 102)).sum())]

    rows = measured(Result(Image(array, grid), labels, made_record(legend=legend))).measures
    changes = changes_from_first([volumes], [made_record(legend=legend)])
    assert [row.value for row in rows if (row.name, row.measure) == ("Hippocampus", "volume_mm3")] == expected
    assert [whole.volume_mm3 for whole in whole_volumes(volumes, legend)] == expected
    assert [change.volume_mm3 for change in changes if change.name == "Hippocampus"] == expected
    assert sum(change.volume_mm3 for change in changes if change.name == "All structures") == (array > 0).sum()
