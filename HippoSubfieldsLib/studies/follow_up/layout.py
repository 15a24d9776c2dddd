"""The names in a follow-up's folder. Telling such a folder from a result must not load the pipeline."""

from pathlib import Path

from ...core.replacement import backups_of

MAX_SCANS = 12
COMPARISON = "follow-up.json"
CHANGE_TABLE = "change.csv"
SCAN_FOLDERS = [f"scan-{number}" for number in range(1, MAX_SCANS + 1)]


def is_follow_up(folder: Path) -> bool:
    return (folder / COMPARISON).exists() or bool(backups_of(folder / COMPARISON))
