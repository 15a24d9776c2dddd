"""The nodes of what is not a run: tissue maps, an atlas's mean template, and the change between scans."""

from collections.abc import Mapping, Sequence
from typing import Any

import slicer
import vtk

from ...formats.terminology import rgb
from ...images.grid import FLIP
from ...images.image import LabelMap
from ...verdict.wording import HEADLINES
from ...worker.messages import Message
from . import nodes, viewpoints, views
from .nodes import Frame
from .run import follow_scan

TISSUE_COLORS = {"CSF": "#0072b2", "grey": "#e69f00", "white": "#f0e442"}
CHANGE_COLUMNS = ("Structure", "Side", "Scan", "Volume (mm3)", "Change (%)")
VERDICT, SCANS = "HippoSubfields.Verdict", "HippoSubfields.scans"


def store_tissues(scan: Any, tissues: LabelMap, method: str) -> Any:
    follow_scan(scan)
    node = nodes.add_node(
        "vtkMRMLLabelMapVolumeNode", f"{scan.GetName()} tissues {method}", nodes.module_folder(), beside=scan
    )
    Frame.of(scan).fill(node, tissues)
    colors = nodes.add_node("vtkMRMLColorTableNode", "Tissue colours", None)
    nodes.fill_colors(colors, TISSUE_COLORS.items())
    node.GetDisplayNode().SetAndObserveColorNodeID(colors.GetID())
    views.show_volumes(scan, None, node)
    return node


def store_population(name: str, reply: Message) -> None:
    """The maps as volumes, with grey matter fading over the mean; the tissue model as a table and a plot."""
    folder, volumes = nodes.folder(nodes.module_folder(), f"{name} template"), {}
    for title, image in reply["maps"].items():
        volumes[title] = nodes.add_node("vtkMRMLScalarVolumeNode", title, folder)
        Frame(FLIP).fill(volumes[title], image)
    table, chart = (
        nodes.add_node(kind, "Tissue model", folder) for kind in ("vtkMRMLTableNode", "vtkMRMLPlotChartNode")
    )
    nodes.fill_table(table, reply["model"], kind=vtk.vtkDoubleArray)
    across = next(iter(reply["model"]))
    chart.SetXAxisTitle(across)
    for tissue, color in TISSUE_COLORS.items():
        series = nodes.add_node("vtkMRMLPlotSeriesNode", tissue, None)
        series.SetAndObserveTableNodeID(table.GetID())
        series.SetPlotType(slicer.vtkMRMLPlotSeriesNode.PlotTypeScatter)
        series.SetXColumnName(across)
        series.SetYColumnName(tissue)
        series.SetColor(*rgb(color))
        chart.AddAndObservePlotSeriesNodeID(series.GetID())
    views.show_volumes(volumes["Mean template"], volumes["Probability of grey"], None)
    viewpoints.jump_to(Frame(FLIP).in_scan(reply["maps"]["Mean template"].grid.centre))


def store_changes(scans: Sequence[Any], changes: Sequence[Mapping[str, Any]], quality: Mapping[str, Any]) -> None:
    table = nodes.add_node("vtkMRMLTableNode", f"Change from {scans[0].GetName()}", nodes.module_folder())
    rows = [
        (
            each["name"],
            each["side"],
            scans[each["scan"] - 1].GetName(),
            f"{each['volume_mm3']:.0f}",
            f"{each['change_percent']:+.1f}",
        )
        for each in changes
        if each["scan"] > 1
    ]
    nodes.fill_table(table, dict(zip(CHANGE_COLUMNS, zip(*rows, strict=True), strict=True)))
    table.SetAttribute(VERDICT, quality["verdict"])
    for scan in scans:
        table.AddNodeReferenceID(SCANS, scan.GetID())
    table.SetDescription("\n".join([HEADLINES[quality["verdict"]], *quality["reasons"]]))


def latest_changes(scan: Any) -> Any:
    """The table of the last follow-up that `scan` was part of, or None."""
    tables = [each for each in slicer.util.getNodesByClass("vtkMRMLTableNode") if each.GetAttribute(VERDICT)]
    return next((table for table in reversed(tables) if scan is not None and _is_about(table, scan)), None)


def _is_about(table: Any, scan: Any) -> bool:
    if table.GetNumberOfNodeReferences(SCANS):
        return table.HasNodeReferenceID(SCANS, scan.GetID())
    later = {table.GetCellText(row, CHANGE_COLUMNS.index("Scan")) for row in range(table.GetNumberOfRows())}
    return scan.GetName() in later or table.GetName() == f"Change from {scan.GetName()}"  # release 0.1 has only names
