"""The store: where a result's files lie, and the one way in which they are replaced.

A writer holds the lock from before it reads until its files are in place. If another program has saved labels in
that time, nothing is replaced. Labels that a writer has not taken in are kept as a copy.
"""

import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from ...core.errors import InputError
from ...core.events import Notify, silent, warning
from ...core.files import checksum, earlier_name, replacing, scratch_folder
from ...core.locks import locked
from ...core.replacement import backups_of, recover, replace_files
from ..records.files import EDITABLE, FILES
from ..records.run import RECORD, RunRecord, read_record

TWIN = "twin-"  # before a file's usual name, it stands for the second copy of that file


@dataclass(frozen=True)
class Draft:
    """A replacement in the making."""

    folder: Path  # to write the new files in, under the names that a result folder gives them
    to_keep: set[Path] = field(default_factory=set)  # present files whose content would otherwise be lost


class Store:
    """The files of a result folder, of a cohort's case or of a follow-up, which differ only in their names."""

    def __init__(
        self, folder: Path, names: Mapping[str, str] | None = None, twins: Mapping[str, str] | None = None
    ) -> None:
        """Set up the store.

        `names` gives each file's name in `folder` by its usual one, with the record first. `twins` gives the files that
        are stored a second time their other names.
        """
        self.folder = folder
        self._names = dict(names or {file.name: file.name for file in FILES})
        self._names |= {TWIN + name: other for name, other in (twins or {}).items()}
        self._record = folder / next(iter(self._names.values()))
        self._editable = [name for name in self._names if _usual_name(name) in EDITABLE]
        self._seen: dict[str, str] | None = None  # while the lock is held: the checksums when it was taken

    def path(self, name: str) -> Path:
        return self.folder / self._names[name]

    def settle(self) -> None:
        """Wait for a replacement that is under way, or undo one that was cut short. Call it before reading."""
        if self._seen is None and not self._record.exists() and backups_of(self._record):
            with self.locked():
                pass

    def record(self) -> RunRecord:
        with suppress(InputError):
            return read_record(self._record)
        self.settle()
        return read_record(self._record)

    def checksums(self) -> dict[str, str]:
        """Return those of the files that users edit, as they now are. A twin has one only if it differs."""
        found = {name: own for name in self._editable if (own := checksum(self.path(name)))}
        return {
            name: own for name, own in found.items() if not name.startswith(TWIN) or own != found.get(_usual_name(name))
        }

    def versions_of(self, name: str, record: RunRecord) -> list[Path]:
        """List the edited ones of a file and its twin, the later first; or else the file itself."""
        paths = {self.path(own) for own in (name, TWIN + name) if own in self._names}
        edited = paths & set(self.edited_files(record))
        return sorted(edited, key=lambda path: -path.stat().st_mtime) or [self.path(name)]

    def edited_files(self, record: RunRecord) -> list[Path]:
        """List the files that another program has saved since the record was written, or may have."""
        return [
            self.path(name)
            for name, found in self.checksums().items()
            if found != record.sha256.get(name.removeprefix(TWIN))
        ]

    @contextmanager
    def locked(self, notify: Notify = silent) -> Iterator[None]:
        if self.folder.exists() and not self.folder.is_dir():
            raise InputError(f"{self.folder}: this is a file. Give a folder for the results.")
        with locked(self._record, notify):
            recover(self._record)
            self._seen = {name: checksum(self.path(name)) for name in (next(iter(self._names)), *self._editable)}
            try:
                yield
            finally:
                self._seen = None

    @contextmanager
    def creating(self, *, overwrite: bool, notify: Notify) -> Iterator[Draft]:
        """Take the lock, and let a new result take the place of all the files."""
        with self.locked(notify):
            if not overwrite and any(self.path(name).exists() for name in self._names):
                raise InputError(
                    f"{self.folder}: it holds a result, perhaps a corrected one. Choose another, or add --overwrite."
                )
            with self.replacing(notify) as draft:
                draft.to_keep.update(self.users_files())
                yield draft

    @contextmanager
    def replacing(self, notify: Notify, only: Iterable[str] | None = None) -> Iterator[Draft]:
        """Replace the files, or `only` some of them, by the draft's if the block succeeds. It needs the lock."""
        assert self._seen is not None
        wanted = set(only or self._names)
        names = {name: own for name, own in self._names.items() if name.removeprefix(TWIN) in wanted}
        with scratch_folder(self.folder) as scratch:
            draft = Draft(scratch)
            yield draft
            for name in names:
                if name.startswith(TWIN) and (original := scratch / _usual_name(name)).exists():
                    shutil.copyfile(original, scratch / name)
                if self.path(name) in draft.to_keep and checksum(self.path(name)) != checksum(scratch / name):
                    _keep_copy(self.path(name), notify)
            replace_files(scratch, self.folder, names, {name: own for name, own in self._seen.items() if name in names})
        for parent in {self.path(name).parent for name in names} - {self.folder}:
            with suppress(OSError):  # unless it still holds files
                parent.rmdir()

    def users_files(self) -> set[Path]:
        """List the label files that may hold a user's work. Without a record to tell, that is all of them."""
        found = set()
        for name, now in self.checksums().items():
            try:
                record = read_record(self.path(str(PurePosixPath(name).with_name(RECORD))))
                is_automatic = not record.review.corrected and record.sha256.get(_usual_name(name)) == now
            except InputError:
                is_automatic = False
            if not is_automatic:
                found.add(self.path(name))
        return found


def _usual_name(name: str) -> str:
    return PurePosixPath(name).name.removeprefix(TWIN)


def _keep_copy(path: Path, notify: Notify) -> None:
    copy = earlier_name(path)
    with replacing(copy) as new:
        shutil.copyfile(path, new)
    notify(warning(f"what {path.name} held is kept as {copy.name}."))


def recorded_protocol(labels: Path) -> str | None:
    """Find the protocol of a label file that still lies beside its record, in a result folder or a cohort."""
    for path in (labels.with_name(RECORD), labels.with_name(labels.name.split(".")[0] + ".json")):
        with suppress(InputError):
            return read_record(path).protocol
    return None
