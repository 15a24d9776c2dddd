"""Replacing several files of a folder as one. If a step fails, or the process is killed, the old files come back.

The old files wait in a backup folder beside them, with a journal. That folder is never deleted while it may hold the
only copy of anything. Whoever calls these functions must hold the lock of the record.
"""

import json
import os
import shutil
import sys
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from .errors import InputError
from .files import SCRATCH_PREFIX, FileInUseError, checksum, earlier_name, hidden_beside, move
from .typed_json import from_json

BACKUP_PREFIX = ".replaced-"
JOURNAL = ".journal.json"
NEW = ".new"


class SavedMeanwhileError(InputError):
    """Another program saved a file after it had been read."""


@dataclass(frozen=True)
class Journal:
    """The plan of a replacement. Its names are relative to the folder."""

    leaving: tuple[str, ...]
    arriving: tuple[str, ...] = ()
    short_names: dict[str, str] = field(default_factory=dict)  # which the files have in the backup
    written: dict[str, str] = field(default_factory=dict)  # the checksums of arriving files that users edit


def replace_files(new: Path, folder: Path, names: Mapping[str, str], seen: Mapping[str, str]) -> None:
    """Let the entries of the folder `new` take the place of the files in `folder`.

    Args:
        new: It has each file under its short name, and is used up.
        folder: Its other files are left alone.
        names: The name in `folder` for each short name. The first is the record, which leaves first and arrives
            last, so a folder that has it is whole.
        seen: The checksums that some of the files must still have, by short name. One that is empty means no file.
    """
    short_names = {name: short for short, name in names.items()}
    record = next(iter(short_names))
    journal = Journal(
        leaving=tuple(name for name in short_names if os.path.lexists(folder / name)),
        arriving=tuple(name for name, short in reversed(short_names.items()) if (new / short).exists()),
        short_names=short_names,
        written={names[short]: checksum(new / short) for short in seen if names[short] != record},
    )
    backup = hidden_beside(folder / record, BACKUP_PREFIX)
    backup.mkdir()
    try:
        move(new, backup / NEW, named=folder / record)  # a writer whose lock has lapsed loses them with its backup
        (backup / JOURNAL).write_text(json.dumps(asdict(journal)))
        for name in journal.leaving:
            (backup / short_names[name]).parent.mkdir(exist_ok=True)
            move(folder / name, backup / short_names[name], named=folder / name)
        for short, expected in seen.items():
            if checksum(backup / short) != expected:
                raise _saved_meanwhile(folder / names[short])
        for name in journal.arriving:
            (folder / name).parent.mkdir(exist_ok=True)
            if name in journal.written:
                _move_unless_taken(backup / NEW / short_names[name], folder / name)
            else:
                move(backup / NEW / short_names[name], folder / name, named=folder / name)
    except BaseException:
        if backup.is_dir():
            _roll_back(folder, backup)
        raise
    _discard(backup)


def backups_of(record: Path) -> list[Path]:
    """Find what a replacement that is under way, or was cut short, has put aside."""
    names = {hidden_beside(record, BACKUP_PREFIX), record.with_name(BACKUP_PREFIX + record.name)}
    return [backup for backup in names if os.path.isdir(backup)]


def recover(record: Path) -> None:
    """Undo a replacement that was cut short. The record is there only if nothing has moved, or if all has."""
    for backup in backups_of(record):
        if record.exists():
            _discard(backup)
        else:
            _roll_back(record.parent, backup)


def _move_unless_taken(source: Path, target: Path) -> None:
    """Move a file, but never over one that was saved in this very moment. Windows's rename refuses by itself."""
    try:
        (os.rename if sys.platform == "win32" else os.link)(source, target)
    except OSError as error:
        if target.exists():
            raise _saved_meanwhile(target) from error
        move(source, target, named=target)  # some disks have no links


def _saved_meanwhile(path: Path) -> SavedMeanwhileError:
    return SavedMeanwhileError(f"{path}: it was saved while this command ran, so nothing was replaced. Run it again.")


def _roll_back(folder: Path, backup: Path) -> None:
    """Put the old files back, except over labels that a user has saved since. It can be cut short and begun again."""
    journal = _read_journal(backup)
    old = {name: backup / journal.short_names.get(name, name) for name in journal.leaving}
    try:
        for name in reversed(journal.arriving):
            is_new = name not in old or os.path.lexists(old[name])
            is_ours = name not in journal.written or checksum(folder / name) == journal.written[name]
            if is_new and is_ours and os.path.lexists(folder / name):
                os.replace(folder / name, backup / f"{SCRATCH_PREFIX}{uuid.uuid4().hex[:8]}")
        for name, kept in reversed(old.items()):
            if os.path.lexists(kept):
                is_taken = name in journal.written and (folder / name).exists()
                os.replace(kept, earlier_name(folder / name, kept) if is_taken else folder / name)
    except OSError as error:
        raise FileInUseError(
            f"{folder}: its earlier files could not be put back ({error.strerror}). They are safe in {backup}. "
            "Close the programs that hold its files open, and run the command again."
        ) from error
    _discard(backup)


def _read_journal(backup: Path) -> Journal:
    """Nothing has moved yet if the journal is not whole. One that points out of the folder is not followed."""
    with suppress(FileNotFoundError, ValueError):
        journal = from_json(Journal, json.loads((backup / JOURNAL).read_text()))
        names = map(Path, (*journal.leaving, *journal.arriving, *journal.short_names.values()))
        if not any(name.anchor or ".." in name.parts or not name.parts for name in names):
            return journal
    return Journal(tuple(sorted(path.name for path in backup.iterdir() if path.name not in (JOURNAL, NEW))))


def _discard(backup: Path) -> None:
    """Delete a backup. It is renamed first, so that half of it is never taken for a whole one."""
    remains = backup.with_name(f"{SCRATCH_PREFIX}{uuid.uuid4().hex[:8]}")
    with suppress(OSError):  # the next command tries again
        os.replace(backup, remains)
        shutil.rmtree(remains, ignore_errors=True)
