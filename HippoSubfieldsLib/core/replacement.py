"""Replacing several files of a folder as one: if any step fails, or the process is killed, the old ones come back.

The old files wait in a folder beside them, with a list of what there was. That folder is never deleted while it
may hold the only copy of anything.
"""

import json
import os
import shutil
import time
import uuid
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from .files import SCRATCH_PREFIX, FileInUseError, move

BACKUP_PREFIX = ".replaced-"
JOURNAL = ".journal.json"
PATIENCE_SECONDS = 2.0  # for another process that may be in the middle of a replacement


def replace_files(new: Path, folder: Path, names: Sequence[str]) -> None:
    """The entries of the folder `new` take the place of `names` in `folder`.

    The first of `names`, the record, leaves first and arrives last, so a folder that has it is whole.
    """
    record = folder / names[0]
    arriving = sorted((path.name for path in new.iterdir()), key=lambda name: name == record.name)
    leaving = [name for name in dict.fromkeys([*names, *arriving]) if os.path.lexists(folder / name)]
    backup = _backup_of(record)
    backup.mkdir()
    try:
        (backup / JOURNAL).write_text(json.dumps({"leaving": leaving, "arriving": arriving}))
        for name in leaving:
            move(folder / name, backup / name, named=folder / name)
        for name in arriving:
            move(new / name, folder / name, named=folder / name)
    except BaseException:
        _roll_back(record)
        raise
    with suppress(OSError):  # the replacement is done, and `recover` knows that
        _discard(backup)


def recover(record: Path) -> None:
    """Before a result is read or replaced: undo a replacement of it that was cut short."""
    backup = _backup_of(record)
    with suppress(FileNotFoundError, NotADirectoryError):
        deadline = time.monotonic() + min(backup.stat().st_mtime + PATIENCE_SECONDS - time.time(), PATIENCE_SECONDS)
        while time.monotonic() < deadline and backup.exists():
            time.sleep(0.05)
    if not backup.is_dir():
        return
    leaving, _ = _read_journal(backup)
    if record.exists() and ((backup / record.name).exists() or record.name not in leaving):
        with suppress(OSError):
            _discard(backup)  # the new record had arrived
    else:
        _roll_back(record)


def _roll_back(record: Path) -> None:
    """It can be cut short and begun again."""
    backup = _backup_of(record)
    folder = record.parent
    leaving, arriving = _read_journal(backup)
    try:
        for name in reversed(arriving):
            is_new = name not in leaving or os.path.lexists(backup / name)
            if is_new and os.path.lexists(folder / name):
                os.replace(folder / name, backup / f"{SCRATCH_PREFIX}{uuid.uuid4().hex[:12]}")
        for name in reversed(leaving):
            if os.path.lexists(backup / name):
                os.replace(backup / name, folder / name)
    except OSError as error:
        raise FileInUseError(
            f"{folder}: its earlier files could not be put back ({error.strerror}). They are safe in {backup}. "
            "Close the programs that hold its files open, and run the command again."
        ) from error
    with suppress(OSError):
        _discard(backup)


def _read_journal(backup: Path) -> tuple[list[str], list[str]]:
    """Nothing has moved yet if it is not whole."""
    try:
        journal = json.loads((backup / JOURNAL).read_text())
        leaving, arriving = ([Path(name).name for name in journal[key]] for key in ("leaving", "arriving"))
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return sorted(path.name for path in backup.iterdir() if path.name != JOURNAL), []
    return leaving, arriving


def _discard(backup: Path) -> None:
    """It is renamed first, so that half of it is never taken for a backup."""
    remains = backup.with_name(f"{SCRATCH_PREFIX}{uuid.uuid4().hex[:12]}")
    os.replace(backup, remains)
    shutil.rmtree(remains, ignore_errors=True)


def _backup_of(record: Path) -> Path:
    return record.with_name(BACKUP_PREFIX + record.name)
