"""Writing a run's labels, as the user has left them, to a result folder."""

import re
from pathlib import Path

import slicer
import vtk

from ..images.image import LabelMap
from ..results.output import result_folder, write_labels
from ..results.terminology import segment_name
from ..results.volumes import measure_volumes
from .nodes import FLIP, Frame
from .result_nodes import read_corrected
from .run import Run
from .segments import current_legend


def export_run(run: Run, folder: Path, *, overwrite: bool) -> None:
    """The files lie on the scan's own grid, without any transform above it, so that they fit its file."""
    corrected = read_corrected(run)
    labels = LabelMap(corrected.labels.array, Frame(FLIP).grid(run.scan))
    record = run["record"] | {"corrected": bool(corrected.edited.any())}
    with result_folder(folder, overwrite=overwrite) as scratch:
        write_labels(labels, corrected.legend, measure_volumes(corrected.labels, corrected.legend), record, scratch)
        _write_surfaces(run, scratch / "surfaces")


def _write_surfaces(run: Run, folder: Path) -> None:
    folder.mkdir()
    run.segmentation.CreateClosedSurfaceRepresentation()
    to_lps = vtk.vtkTransform()
    to_lps.SetMatrix(slicer.util.vtkMatrixFromArray(FLIP))
    for each, label in current_legend(run.segmentation, run.legend).items():
        surface = run.segmentation.GetClosedSurfaceInternalRepresentation(each)
        if surface is None or not surface.GetNumberOfPolys():
            continue
        moved, writer = vtk.vtkTransformPolyDataFilter(), vtk.vtkSTLWriter()
        moved.SetTransform(to_lps)
        moved.SetInputData(surface)
        writer.SetInputConnection(moved.GetOutputPort())
        writer.SetFileTypeToBinary()
        writer.SetHeader("HippoSubfields. SPACE=LPS")
        writer.SetFileName(str(folder / f"{label.value}-{re.sub('[^A-Za-z0-9]+', '-', segment_name(label))[:60]}.stl"))
        if not writer.Write() or writer.GetErrorCode():
            raise OSError("A surface could not be written. Check that the disk has room.")
