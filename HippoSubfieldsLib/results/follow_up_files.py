"""A follow-up's own files, beside the result of each scan."""

import json
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.files import write_json, write_table
from ..base.replacement import recover
from ..measures.change import Change
from .pages import write_page

FORMAT, VERSION, RECORD = "hipposubfields-follow-up", 1, "follow-up.json"
OWN_FILES = (RECORD, "change.csv", "report.html")


def write_follow_up(record: Mapping[str, Any], folder: Path) -> None:
    columns = [each.name for each in fields(Change)]
    write_table(folder / "change.csv", columns, ([each[name] for name in columns] for each in record["changes"]))
    write_page("follow-up.html", folder / "report.html", record=record)
    write_json(folder / RECORD, {"format": FORMAT, "version": VERSION, **record})


def is_follow_up(folder: Path) -> bool:
    recover(folder / RECORD)
    return (folder / RECORD).exists()


def read_follow_up(folder: Path) -> dict[str, Any]:
    recover(folder / RECORD)
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        known = (record["format"], record["version"]) == (FORMAT, VERSION) and record["changes"]
    except (OSError, ValueError, KeyError, TypeError):
        known = False
    if not known:
        raise InputError(f"{folder}: it holds no whole result. Give a folder made by `segment` or `follow-up`.")
    return record
