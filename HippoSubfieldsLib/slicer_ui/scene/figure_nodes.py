"""Figures in Slicer's own views: charts, thickness on the surface, tissue maps and an atlas's template."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np
import slicer
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from ...core.images.grid import FLIP, apply_affine
from ...core.images.image import Image, LabelMap
from ...formats.terminology import rgb
from ...results.records.rows import Thickness, Unfolded
from ...results.report.page import THICKNESS_COLORS, Chart
from . import nodes, views
from .nodes import Frame, transform_between
from .run import Run, follow_scan
from .segments import current_legend

THICKNESS = "Thickness (mm)"
TISSUE_COLORS = {"CSF": "#0072b2", "grey": "#e69f00", "white": "#f0e442"}


def show_chart(run: Run, chart: Chart) -> Any:
    """Show a chart in every plot view. One chart node a run is filled anew each time."""
    node = run.ensure("chart", "vtkMRMLPlotChartNode", "Chart", subfolder="Measures")
    node.RemoveAllPlotSeriesNodeIDs()
    node.SetTitle(f"{run.scan.GetName()}: {chart.title}")
    node.SetXAxisTitle(chart.across)
    node.SetYAxisTitle(chart.up)
    for number, (name, color, x, y, dashed) in enumerate(map(astuple, chart.lines)):
        table = run.ensure(f"chart.{number}.table", "vtkMRMLTableNode", "Chart values", hidden=True)
        nodes.fill_table(table, {"x": x, "y": y}, kind=vtk.vtkDoubleArray)
        series = run.ensure(f"chart.{number}", "vtkMRMLPlotSeriesNode", "Chart line", hidden=True)
        series.SetName(f"percentile {name}" if name.isdigit() else name or "this scan")
        series.SetAndObserveTableNodeID(table.GetID())
        series.SetPlotType(series.PlotTypeScatter)
        series.SetXColumnName("x")
        series.SetYColumnName("y")
        series.SetColor(*rgb(color))
        series.SetLineStyle(series.LineStyleDash if dashed else series.LineStyleSolid)
        series.SetMarkerStyle(series.MarkerStyleCircle if len(x) == 1 else series.MarkerStyleNone)
        series.SetMarkerSize(14)
        node.AddAndObservePlotSeriesNodeID(series.GetID())
    for view in slicer.util.getNodesByClass("vtkMRMLPlotViewNode"):
        view.SetPlotChartNodeID(node.GetID())
    return node


def show_thickness(run: Run, thickness: Mapping[int, Thickness]) -> Any:
    """A model in the place of the segments' own surfaces. `thickness` has points and mm for each label value."""
    run.segmentation.CreateClosedSurfaceRepresentation()
    joined = vtk.vtkAppendPolyData()
    for value, (points, millimetres) in thickness.items():
        surface = run.segmentation.GetClosedSurfaceInternalRepresentation(f"Label_{value}")
        if surface is not None:
            joined.AddInputData(_painted(on_scan(surface, run), run.frame.in_scan(points), np.array(millimetres)))
    return _show_painted(run, joined)


def show_sheets(run: Run, sides: Mapping[str, Unfolded]) -> Any:
    """Show the middle surfaces of the unfolded sides in the same way."""
    joined = vtk.vtkAppendPolyData()
    for own in sides.values():
        points = vtk.vtkPoints()
        points.SetData(numpy_to_vtk(run.frame.in_scan(own.surfaces.midthickness), deep=True))
        triangles = vtk.vtkCellArray()
        triangles.SetData(3, numpy_to_vtk(own.triangles.ravel(), deep=True, array_type=vtk.VTK_ID_TYPE))
        values = numpy_to_vtk(own.thickness_mm, deep=True)
        values.SetName(THICKNESS)
        surface = vtk.vtkPolyData()
        surface.SetPoints(points)
        surface.SetPolys(triangles)
        surface.GetPointData().AddArray(values)
        with_normals = vtk.vtkPolyDataNormals()
        with_normals.SplittingOff()
        with_normals.SetInputData(surface)
        with_normals.Update()
        joined.AddInputData(with_normals.GetOutput())
    model = _show_painted(run, joined)
    model.GetDisplayNode().SetVisibility2D(True)
    return model


def _show_painted(run: Run, joined: Any) -> Any:
    joined.Update()
    model = run.ensure("thickness", "vtkMRMLModelNode", "Thickness", subfolder="Measures")
    model.SetAndObservePolyData(joined.GetOutput())
    display = model.GetDisplayNode()
    display.SetActiveScalar(THICKNESS, vtk.vtkAssignAttribute.POINT_DATA)
    display.SetAndObserveColorNodeID(
        nodes.color_ramp("HippoSubfieldsThickness", list(THICKNESS_COLORS.values())).GetID()
    )
    display.SetScalarRangeFlag(display.UseManualScalarRange)
    display.SetScalarRange(min(THICKNESS_COLORS), max(THICKNESS_COLORS))
    display.SetScalarVisibility(True)
    display.SetBackfaceCulling(False)
    display.SetVisibility2D(False)
    model.SetDisplayVisibility(True)
    run.segmentation.GetDisplayNode().SetVisibility3D(False)
    return model


def hide_figures(run: Run) -> None:
    model = run.node("thickness")
    if model is not None:
        model.SetDisplayVisibility(False)
    if run.segmentation is not None:
        run.segmentation.GetDisplayNode().SetVisibility3D(True)
    for view in slicer.util.getNodesByClass("vtkMRMLPlotViewNode"):
        if view.GetPlotChartNode() is run.node("chart"):
            view.SetPlotChartNodeID(None)


def _painted(surface: Any, points: np.ndarray, millimetres: np.ndarray) -> Any:
    samples = vtk.vtkPolyData()
    places = vtk.vtkPoints()
    values = numpy_to_vtk(millimetres, deep=True)
    places.SetData(numpy_to_vtk(points, deep=True))
    samples.SetPoints(places)
    values.SetName(THICKNESS)
    samples.GetPointData().AddArray(values)
    kernel = vtk.vtkLinearKernel()
    spread = vtk.vtkPointInterpolator()
    kernel.SetKernelFootprintToNClosest()
    kernel.SetNumberOfPoints(6)
    spread.SetKernel(kernel)
    spread.SetInputData(surface)
    spread.SetSourceData(samples)
    spread.Update()
    return spread.GetOutput()


def triangles_of(run: Run) -> dict[int, np.ndarray]:
    """Collect each label value's triangles (n, 3 corners, 3), in the LPS coordinates of the scan itself."""
    node = run.segmentation
    found = {}
    node.CreateClosedSurfaceRepresentation()
    for identifier, label in current_legend(node, run.legend).items():
        surface = node.GetClosedSurfaceInternalRepresentation(identifier)
        if surface is not None and surface.GetNumberOfPolys():
            moved = on_scan(surface, run)
            corners = vtk_to_numpy(moved.GetPolys().GetConnectivityArray()).reshape(-1, 3)
            found[label.value] = apply_affine(FLIP, vtk_to_numpy(moved.GetPoints().GetData()))[corners]
    return found


def on_scan(surface: Any, run: Run) -> Any:
    """Return one of the segmentation's surfaces, as triangles in the scan's own coordinates."""
    moved = vtk.vtkTransformPolyDataFilter()
    triangles = vtk.vtkTriangleFilter()
    moved.SetTransform(transform_between(*(node.GetParentTransformNode() for node in (run.segmentation, run.scan))))
    moved.SetInputData(surface)
    triangles.SetInputConnection(moved.GetOutputPort())
    triangles.Update()
    return triangles.GetOutput()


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
    views.jump_to(Frame(FLIP).in_scan(maps["Mean template"].grid.centre))
