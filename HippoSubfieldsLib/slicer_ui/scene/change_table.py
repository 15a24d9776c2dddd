"""The change between the scans of a follow-up, which follows the corrections of each."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import slicer

from ...core.errors import InputError
from ...core.images.label_table import LEGEND
from ...core.typed_json import from_json, to_json
from ...formats.terminology import segment_id
from ...results.records.run import RunRecord
from ...results.report.page import Banner
from ...studies.follow_up.change import Comparison, is_change_shown
from . import nodes
from .conversion import review_of
from .nodes import MODULE
from .result_nodes import current_volumes
from .run import Run
from .segments import segment_volumes

CHANGE_COLUMNS = ("Structure", "Side", "Scan", "Volume (mm3)", "Change (%)", "Rescan (%)", "A year (%)")
VERDICT, BASIS, RUNS = (f"{MODULE}.{name}" for name in ("Verdict", "Basis", "runs"))


def store_changes(runs: Sequence[Run], comparison: Comparison) -> None:
    table = nodes.add_node("vtkMRMLTableNode", f"Change from {runs[0].scan.GetName()}", nodes.module_folder())
    for run in runs:
        table.AddNodeReferenceID(RUNS, run.state.GetID())
    scans = [{"run": run["id"], "name": run.scan.GetName()} for run in runs]
    table.SetAttribute(BASIS, json.dumps({"comparison": to_json(comparison), "scans": scans}))
    _fill(table)


def follow_corrections(run: Run) -> None:
    for table in _tables():
        if table.HasNodeReferenceID(RUNS, run.state.GetID()):
            _fill(table)


def shown_rows(table: Any, scan: Any) -> list[list[str]]:
    """List the rows of a table that the report would show too. The node has them all, for programs to read."""
    runs = [run for run in Run.all() if table.HasNodeReferenceID(RUNS, run.state.GetID())] or Run.of(scan)
    records = [replace(run.record, review=review_of(run)) for run in runs if run.finished and run.node("scan")]
    rows = [
        [table.GetCellText(row, column) for column in range(table.GetNumberOfColumns())]
        for row in range(table.GetNumberOfRows())
    ]
    return [row for row in rows if is_change_shown(row[0], records)]


def follow_up_in(table: Any) -> tuple[list[Run], Comparison]:
    """Give a table's runs in their order, and the comparison as it was before any correction."""
    stored = json.loads(table.GetAttribute(BASIS) or "{}")
    by_id = {run["id"]: run for run in Run.all() if run.finished and run.node("scan")}
    if not stored or any(scan["run"] not in by_id for scan in stored["scans"]):
        raise InputError("The scene no longer has all of this follow-up's results. Compare the scans again.")
    comparison = from_json(Comparison, stored.get("comparison") or _earlier_comparison(stored))
    return [by_id[scan["run"]] for scan in stored["scans"]], comparison


def latest_changes(scan: Any) -> Any:
    """The table of the last follow-up that `scan` was part of, or None."""
    return next((table for table in reversed(_tables()) if scan is not None and _is_about(table, scan)), None)


def _fill(table: Any) -> None:
    """The table stays as it is once one of its runs is gone."""
    try:
        runs, comparison = follow_up_in(table)
    except InputError:
        return
    stored = json.loads(table.GetAttribute(BASIS))
    comparison = comparison.following([_with_present_volumes(run) for run in runs])
    banner = Banner.of(comparison.quality)
    table.SetAttribute(VERDICT, banner.verdict)
    table.SetDescription("\n".join([banner.headline, *banner.reasons, *banner.notes]))
    rows = [
        (
            *(change.name, change.side, stored["scans"][change.scan - 1]["name"], f"{change.volume_mm3:.0f}"),
            *(f"{change.change_percent:+.1f}", f"± {change.repeatability_percent:.1f}"),
            f"{change.change_percent_per_year:+.1f} ± {change.repeatability_percent_per_year:.1f}"
            if change.change_percent_per_year is not None
            else "",
        )
        for change in comparison.changes
        if change.scan > 1
    ]
    if rows:
        nodes.fill_table(table, dict(zip(CHANGE_COLUMNS, zip(*rows, strict=True), strict=True)))


def _earlier_comparison(stored: Mapping[str, Any]) -> dict[str, Any]:
    basis = [
        {str(row["index"]): [row["volume_mm3"], scan["counted"].get(str(row["index"]), 0)] for row in scan["fine"]}
        for scan in stored["scans"]
    ]
    return {**stored, "quality": {"verdict": "pass", "reasons": []}, "basis": basis}


def _with_present_volumes(run: Run) -> RunRecord:
    record = replace(run.record, volumes=tuple(current_volumes(run)))
    if record.neighbours is None or run.neighbours is None:
        return record
    sizes = segment_volumes(run.neighbours)
    scale = abs(np.linalg.det(run.frame.to_engine))
    now = {label.value: scale * sizes.get(segment_id(label), 0) for label in LEGEND}
    volumes = tuple(replace(volume, volume_mm3=now[volume.index]) for volume in record.neighbours.volumes)
    return replace(record, neighbours=replace(record.neighbours, volumes=volumes))


def _tables() -> list[Any]:
    return [table for table in slicer.util.getNodesByClass("vtkMRMLTableNode") if table.GetAttribute(VERDICT)]


def _is_about(table: Any, scan: Any) -> bool:
    if table.GetAttribute(BASIS):
        return any(table.HasNodeReferenceID(RUNS, run.state.GetID()) for run in Run.of(scan))
    later = {table.GetCellText(row, CHANGE_COLUMNS.index("Scan")) for row in range(table.GetNumberOfRows())}
    return scan.GetName() in later or table.GetName() == f"Change from {scan.GetName()}"  # release 0.1 has only names
