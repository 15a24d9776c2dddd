"""A follow-up's own files, beside the result of each scan."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.files import write_json, write_table
from ...core.replacement import recover
from ...results.records import run_file
from ...results.records.run import RunRecord
from ...results.records.run_file import read_record
from .change import Change, after_corrections, changes_from_first, structure_volumes
from .page import write_follow_up_page

FORMAT = "hipposubfields-follow-up"
VERSION = 1
RECORD = "follow-up.json"
OWN_FILES = (RECORD, "change.csv", "report.html")


def write_follow_up(record: Mapping[str, Any], folder: Path, homes: Sequence[Path]) -> None:
    """`homes` are the result folders of its scans."""
    columns = [column.name for column in fields(Change)]
    write_table(folder / "change.csv", columns, ([change[name] for name in columns] for change in record["changes"]))
    write_follow_up_page(record, homes, folder / "report.html")
    write_json(folder / RECORD, {"format": FORMAT, "version": VERSION, **record})


def is_follow_up(folder: Path) -> bool:
    recover(folder / RECORD)
    return (folder / RECORD).exists()


def read_follow_up(folder: Path) -> dict[str, Any]:
    recover(folder / RECORD)
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        known = (record["format"], record["version"]) == (FORMAT, VERSION) and (record["changes"] or record["basis"])
    except (OSError, ValueError, KeyError, TypeError):
        known = False
    if not known:
        raise InputError(f"{folder}: it holds no whole result. Give a folder made by `segment` or `follow-up`.")
    if "basis" not in record:
        runs = [read_record(folder / name / run_file.RECORD) for name in _scan_names(record)]
        record["basis"] = [_unrecorded_basis(record, number, run) for number, run in enumerate(runs, start=1)]
    return record


def scan_names(folder: Path) -> list[str]:
    return _scan_names(read_follow_up(folder))


def basis_of(changes: Sequence[Mapping[str, Any]], number: int, run: RunRecord) -> dict[str, list[float]]:
    """For each label value of scan `number`: its volume in `changes`, and that of the voxels which go with that."""
    values = {(volume.name, volume.side): volume.index for volume in run.all_volumes}
    counted = {volume.index: volume.volume_mm3 for volume in run.all_volumes}
    return {str(row.index): [row.volume_mm3, counted[row.index]] for row in structure_volumes(changes, number, values)}


def following(record: Mapping[str, Any], runs: Sequence[RunRecord]) -> dict[str, Any]:
    """With the changes that follow from each scan's labels as they now are."""
    corrected = any(run.corrected for run in runs)
    if not record["changes"]:
        return {**record, "corrected": corrected}
    volumes = []
    for basis, run in zip(record["basis"], runs, strict=True):
        rows = [row for row in run.all_volumes if str(row.index) in basis]
        gained = {row.index: (row.volume_mm3 - basis[str(row.index)][1]) / (run.scanner_scale or 1) for row in rows}
        volumes.append(after_corrections([replace(row, volume_mm3=basis[str(row.index)][0]) for row in rows], gained))
    changes = changes_from_first(volumes, runs[0].legend, record.get("years"), record.get("error_factors"))
    return {**record, "changes": [asdict(change) for change in changes], "corrected": corrected}


def _scan_names(record: Mapping[str, Any]) -> list[str]:
    count = len(record.get("basis") or {change["scan"] for change in record["changes"]})
    return [f"scan-{number}" for number in range(1, count + 1)]


def _unrecorded_basis(record: Mapping[str, Any], number: int, run: RunRecord) -> dict[str, list[float]]:
    """An earlier release may have measured one scan's corrections, and left the table as it was."""
    basis = basis_of(record["changes"], number, run)
    if run.corrected and not record.get("corrected"):
        return {value: [volume, volume * (run.scanner_scale or 1)] for value, (volume, _) in basis.items()}
    return basis
