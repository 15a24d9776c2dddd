"""The nodes of what is not a run: tissue maps, an atlas's mean template, and the change between scans."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import slicer
import vtk

from ...core.images.grid import FLIP
from ...core.images.image import Image, LabelMap
from ...formats.terminology import rgb
from . import nodes, viewpoints, views
from .nodes import Frame
from .run import follow_scan

TISSUE_COLORS = {"CSF": "#0072b2", "grey": "#e69f00", "white": "#f0e442"}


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


def store_population(name: str, maps: Mapping[str, Image], model: Mapping[str, np.ndarray]) -> None:
    """The maps as volumes, with grey matter fading over the mean; the tissue model as a table and a plot."""
    folder = nodes.folder(nodes.module_folder(), f"{name} template")
    volumes = {}
    for title, image in maps.items():
        volumes[title] = nodes.add_node("vtkMRMLScalarVolumeNode", title, folder)
        Frame(FLIP).fill(volumes[title], image)
    table, chart = (
        nodes.add_node(kind, "Tissue model", folder) for kind in ("vtkMRMLTableNode", "vtkMRMLPlotChartNode")
    )
    nodes.fill_table(table, model, kind=vtk.vtkDoubleArray)
    across = next(iter(model))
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
    viewpoints.jump_to(Frame(FLIP).in_scan(maps["Mean template"].grid.centre))
