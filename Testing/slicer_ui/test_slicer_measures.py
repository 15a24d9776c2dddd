import csv
import json

import numpy as np
import pytest
import slicer
from vtk.util.numpy_support import vtk_to_numpy

from HippoSubfieldsLib.core.images.grid import FLIP, apply_affine
from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.slicer_ui.scene.scan_nodes import add_scan
from Testing.slicer_ui.actions import around, choose, paint, press, segments_as_array, spin
from Testing.slicer_ui.test_slicer_transforms import linear


def test_the_measures_follow_strokes_planes_points_and_the_age_and_are_exported_as_shown(widget, crop, tmp_path):
    panel, logic, section = widget.panel, widget.logic, widget.panel.measure
    scan, other = (add_scan(crop, name, "") for name in ("scan", "other"))
    scan.SetAndObserveTransformNodeID(linear(6, [20, 30, -10]).GetID())
    choose(panel.inputs.side, "Left")
    press(panel, panel.segment.segment)
    run = logic.run

    def shown():
        spin(lambda: section.table.visible)
        return {section.table.item(n, 0).text(): section.table.item(n, 1).text() for n in range(section.table.rowCount)}

    section.box.collapsed = False
    first = shown()
    assert "no age was given" in section.findings.text
    panel.inputs.age.setValue(75)
    assert not section.table.visible  # never out of date
    assert " to " in shown()["Head"]
    assert "percentile" in section.findings.text
    panel.inputs.age.setValue(0)

    section.planes.setChecked(True)
    plane = run.node("left.head")
    assert shown()["Head"] == first["Head"]
    plane.SetCenterWorld(np.array(plane.GetCenterWorld()) + 2 * np.array(plane.GetNormalWorld()))
    spin(lambda: not section.table.visible)
    moved = shown()
    assert 120 < int(moved["Head"]) - int(first["Head"]) < 260
    assert moved["Tail"] == first["Tail"]
    paint(run, "Label_2", around(np.argwhere(segments_as_array(run) > 0).max(axis=0) - [3, 0, 3], 1))
    assert int(shown()["Tail"]) > int(first["Tail"])

    contacts = slicer.mrmlScene.AddNewNodeByClass("vtkMRMLMarkupsFiducialNode")
    contacts.AddControlPointWorld(run.segmentation.GetSegmentCenterRAS("Label_4"), "A1")
    section.points.setCurrentNode(contacts)
    last = shown()
    choose(section.which, "Point")
    assert section.table.item(0, 1).text().startswith("left EC")
    choose(section.figure, "Cross-section")
    assert run.node("chart").GetNthPlotSeriesNode(0).GetTableNode().GetNumberOfRows() > 35
    choose(section.figure, "Thickness on the surface")
    painted = vtk_to_numpy(run.node("thickness").GetPolyData().GetPointData().GetArray("Thickness (mm)"))
    assert 1.7 < np.median(painted) < 3

    panel.inputs.age.setValue(75)
    logic.export(tmp_path, template_space=True)
    with (tmp_path / "measures.csv").open() as stream:
        rows = {(row["name"], row["measure"]): row for row in csv.DictReader(stream)}
    assert float(rows["Hippocampus", "head_volume_mm3"]["value"]) == pytest.approx(int(last["Head"]), abs=5)
    assert rows["Hippocampus", "volume_mm3"]["z"]
    parts, end = (
        read_labels(tmp_path / "parts.nii.gz"),
        json.loads((tmp_path / "run.json").read_text())["planes"]["left"]["head"],
    )
    assert end["point"] == pytest.approx(apply_affine(FLIP, plane.GetCenter()), abs=0.01)  # in the file's own space
    assert np.max((parts.grid.points_where(parts.array == 1) - end["point"]) @ end["normal"]) == pytest.approx(
        0, abs=0.5
    )
    in_template = read_labels(tmp_path / "labels-template.nii.gz")
    assert in_template.grid.points_where(in_template.array == 1).mean(axis=0) == pytest.approx([27, 20, -15], abs=3)
    assert {"name": "A1", "measure": "distance_to_EC_mm"}.items() <= next(
        row for row in logic.measuring.rows() if row["name"] == "A1"
    ).items()

    panel.inputs.scan.setCurrentNode(other)
    assert (panel.inputs.age.value, section.findings.text, section.points.currentNode()) == (0, "", None)
    assert not any(each.GetDisplayVisibility() for each in (plane, run.node("thickness")))
