"""The change between the scans of a follow-up, which follows the corrections of each."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import slicer

from ...core.images.label_table import Label
from ...core.images.neighbours import APART, LEGEND
from ...formats.terminology import segment_id
from ...results.records.quality import HEADLINES
from ...results.records.rows import StructureVolume
from ...studies.follow_up.change import after_corrections, changes_from_first, structure_volumes
from . import nodes
from .nodes import MODULE
from .run import Run
from .segments import segment_volumes
from .volume_table import current_volumes

CHANGE_COLUMNS = ("Structure", "Side", "Scan", "Volume (mm3)", "Change (%)", "Rescan (%)", "A year (%)")
VERDICT, BASIS, RUNS = (f"{MODULE}.{name}" for name in ("Verdict", "Basis", "runs"))


def store_changes(runs: Sequence[Run], found: Mapping[str, Any]) -> None:
    table = nodes.add_node("vtkMRMLTableNode", f"Change from {runs[0].scan.GetName()}", nodes.module_folder())
    scans = []
    quality = found["quality"]
    for number, run in enumerate(runs, start=1):
        values = {(volume.name, volume.side): volume.index for volume in run.record.all_volumes}
        fine = structure_volumes(found["changes"], number, values)
        counted = {row.index: row.volume_mm3 for row in _all_volumes(run)}
        scans.append(
            {"run": run["id"], "name": run.scan.GetName(), "fine": list(map(asdict, fine)), "counted": counted}
        )
        table.AddNodeReferenceID(RUNS, run.state.GetID())
    table.SetAttribute(
        BASIS, json.dumps({"years": found["years"], "error_factors": found["error_factors"], "scans": scans})
    )
    table.SetAttribute(VERDICT, quality["verdict"])
    table.SetDescription("\n".join([HEADLINES[quality["verdict"]], *quality["reasons"], *quality["notes"]]))
    _fill(table, runs[0].legend, None)


def follow_corrections(run: Run) -> None:
    for table in _tables():
        if table.HasNodeReferenceID(RUNS, run.state.GetID()):
            _fill(table, run.legend, run)


def latest_changes(scan: Any) -> Any:
    """The table of the last follow-up that `scan` was part of, or None."""
    return next((table for table in reversed(_tables()) if scan is not None and _is_about(table, scan)), None)


def _fill(table: Any, legend: Sequence[Label], corrected: Run | None) -> None:
    basis = json.loads(table.GetAttribute(BASIS))
    if not basis["scans"][0]["fine"]:  # a pair that has failed
        return
    volumes = []
    for scan in basis["scans"]:
        if corrected is not None and scan["run"] == corrected["id"]:
            now = _all_volumes(corrected)
            scale = corrected.record.scanner_scale or 1
            scan["gained"] = {e.index: (e.volume_mm3 - scan["counted"].get(str(e.index), 0)) / scale for e in now}
        gained = {int(value): each for value, each in scan.get("gained", {}).items()}
        volumes.append(after_corrections([StructureVolume(**entry) for entry in scan["fine"]], gained))
    table.SetAttribute(BASIS, json.dumps(basis))
    rows = [
        (
            *(change.name, change.side, basis["scans"][change.scan - 1]["name"], f"{change.volume_mm3:.0f}"),
            *(f"{change.change_percent:+.1f}", f"± {change.repeatability_percent:.1f}"),
            f"{change.change_percent_per_year:+.1f} ± {change.repeatability_percent_per_year:.1f}"
            if change.change_percent_per_year is not None
            else "",
        )
        for change in changes_from_first(volumes, legend, basis["years"], basis.get("error_factors"))
        if change.scan > 1
    ]
    nodes.fill_table(table, dict(zip(CHANGE_COLUMNS, zip(*rows, strict=True), strict=True)))


def _all_volumes(run: Run) -> list[StructureVolume]:
    """With those of the neighbours, whose values are set apart."""
    sizes = segment_volumes(run.neighbours) if run.neighbours is not None else {}
    scale = abs(np.linalg.det(run.frame.to_engine))
    theirs = [
        StructureVolume(label.name, label.side, scale * sizes[segment_id(label)], label.value + APART, 0)
        for label in LEGEND
        if segment_id(label) in sizes
    ]
    return [*current_volumes(run), *theirs]


def _tables() -> list[Any]:
    return [table for table in slicer.util.getNodesByClass("vtkMRMLTableNode") if table.GetAttribute(VERDICT)]


def _is_about(table: Any, scan: Any) -> bool:
    if table.GetAttribute(BASIS):
        return any(table.HasNodeReferenceID(RUNS, run.state.GetID()) for run in Run.of(scan))
    later = {table.GetCellText(row, CHANGE_COLUMNS.index("Scan")) for row in range(table.GetNumberOfRows())}
    return scan.GetName() in later or table.GetName() == f"Change from {scan.GetName()}"  # release 0.1 has only names
