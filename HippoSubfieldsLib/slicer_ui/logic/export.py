"""Writing a run's labels, as the user has left them, to a result folder."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import slicer
import vtk

from ...base.events import Step
from ...formats.terminology import segment_name
from ...images.grid import FLIP
from ...images.image import Image
from ...measures.volumes import measure_volumes
from ...results.output import result_folder
from ..scene.result_nodes import read_corrected
from ..scene.run import Run
from ..scene.segments import current_legend
from ..scene.sources import as_scan_file
from ..scene.step_nodes import role


def export_run(run: Run, folder: Path, *, overwrite: bool) -> list[str]:
    """Returns what the user should be told."""
    remarks: list[str] = []
    with result_folder(folder, overwrite=overwrite) as scratch:
        write_run(run, scratch, remarks.append)
        _write_surfaces(run, scratch / "surfaces")
    return remarks


def write_run(run: Run, folder: Path, notify: Callable[[str], None]) -> None:
    """The files lie on the scan's own grid, without any transform above it, so that they fit its file."""
    from ...results.report import ReportContent  # these need packages that are installed on first use
    from ...results.saving import write_result
    from ...results.slices import values_at

    def volume(node: Any) -> Image:
        return Image(slicer.util.arrayFromVolume(node), run.frame.grid(node))

    def labelled_share(step: Step, side: str, points: np.ndarray) -> np.ndarray:
        labels = volume(run.node(role(step, side, "labels")))
        return values_at(Image(np.minimum(labels.array, 1), labels.grid), points)

    corrected, doubt = read_corrected(run), run.node("uncertainty")
    steps = [s for s in run.steps if s != Step.VOI and all(run.node(role(s, side, "labels")) for side in run.sides)]
    content = ReportContent(
        volume(run.scan),
        corrected.labels,
        corrected.legend,
        measure_volumes(corrected.labels, corrected.legend),
        run["record"] | {"corrected": run["record"]["corrected"] or bool(corrected.edited.any())},
        volume(doubt) if doubt else None,
        {step.caption: partial(labelled_share, step) for step in steps},
    )
    write_result(content, as_scan_file(run.scan), folder, notify)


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
