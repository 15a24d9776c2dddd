"""A member's result in a cohort's folder, as BIDS derivatives."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ...core.errors import InputError
from ...core.files import checksum, replacing, write_table
from ...formats.scan_files import read_scan
from ...formats.terminology import segment_name
from ...results.content import Content
from ...results.measures.volumes import measure_volumes
from ...results.records.rows import StructureVolume
from ...results.records.run import BatchState, RunRecord
from ...results.records.run_file import RECORD, NewerFormatError, read_record, write_record
from ...results.store.edits import read_label_file
from ...results.store.output import EDITABLE, LABELS, NEIGHBOURS, result_folder
from ...results.store.saving import LEGEND_COLUMNS
from ...results.store.stored import read_as_before, read_stored
from .index import COHORT, ENDINGS, Member, read_cohort

REJECTED = "rejected"


@dataclass(frozen=True)
class CohortCase:
    """A member's files, to be measured again or refined like a result folder."""

    root: Path
    member: Member

    def path(self, name: str) -> Path:
        return self.root / self.member.file(name)

    @contextmanager
    def rewritten(self) -> Iterator[Path]:
        record = read_record(self.path(RECORD))
        batch = batch_state(record)
        if record.corrected and batch.checked != REJECTED:  # the new labels decide whether it still is
            batch = replace(batch, checked="")
        with member_result(self.root, self.member, batch) as scratch:
            yield scratch


def find_case(path: Path, scan: Path) -> CohortCase | None:
    """The one that `path` holds or belongs to, or among several, that of `scan`. None if `path` is in no cohort."""
    path = path.resolve()
    root = next((folder for folder in (path, *path.parents[:4]) if (folder / COHORT).is_file()), None)
    if root is None:
        return None
    cases = [CohortCase(root, member) for member in read_cohort(root).members]
    cases = [case for case in cases if any(case.path(name).is_relative_to(path) for name in ENDINGS)]
    if len(cases) > 1:
        cases = [case for case in cases if Path(case.member.scan).resolve() == scan.resolve()] or cases
    if len(cases) > 1:
        raise InputError(f"{path}: it holds several cases of a cohort. Give the label file of one.")
    return next(iter(cases), None)


@contextmanager
def member_result(root: Path, member: Member, batch: BatchState) -> Iterator[Path]:
    """A folder to write a result in, which then takes the place of the member's files."""
    paths = {name: root / member.file(name) for name in ENDINGS}
    names = [path.name for path in paths.values()]
    with result_folder(paths[RECORD].parent, overwrite=True, contents=names) as scratch:
        yield scratch
        record = read_record(scratch / RECORD)
        # BIDS wants unique names.
        rows = [(label.value, segment_name(label), label.side, label.color) for label in record.legend]
        write_table(scratch / "labels.tsv", LEGEND_COLUMNS, rows, delimiter="\t")
        checksums = {name: checksum(scratch / name) for name in (*EDITABLE, NEIGHBOURS) if (scratch / name).exists()}
        checked = "corrected" if record.corrected and batch.checked != REJECTED else batch.checked
        write_record(replace(record, batch=replace(batch, sha256=checksums, checked=checked)), scratch / RECORD)
        for name, path in paths.items():
            if (scratch / name).exists():
                os.rename(scratch / name, scratch / path.name)


def member_record(root: Path, member: Member) -> RunRecord | None:
    """None unless the member has a whole result."""
    try:
        record = read_record(root / member.file(RECORD))
    except NewerFormatError:
        raise
    except InputError:
        return None
    return record if record.batch and (root / member.file(LABELS)).is_file() else None


def batch_state(record: RunRecord) -> BatchState:
    """Of a record that `member_record` gave."""
    assert record.batch is not None
    return record.batch


def edited_file(root: Path, member: Member, record: RunRecord) -> Path | None:
    """The label file that was changed by another program, or the later of the two."""
    paths = {name: root / member.file(name) for name in EDITABLE}
    written = batch_state(record).sha256
    changed = [path for name, path in paths.items() if path.is_file() and checksum(path) != written.get(name)]
    return max(changed, key=lambda path: path.stat().st_mtime, default=None)


def is_edited(root: Path, member: Member, record: RunRecord) -> bool:
    """Whether another program has changed its labels or its neighbours."""
    neighbours = root / member.file(NEIGHBOURS)
    written = batch_state(record).sha256.get(NEIGHBOURS)
    return bool(
        edited_file(root, member, record) or (written and neighbours.is_file() and checksum(neighbours) != written)
    )


def checked_by_user(root: Path, member: Member, record: RunRecord) -> str:
    """Empty, or what the user did: "corrected", "accepted" or "rejected"."""
    checked = batch_state(record).checked
    return "corrected" if checked != REJECTED and is_edited(root, member, record) else checked


def current_volumes(root: Path, member: Member, record: RunRecord) -> tuple[StructureVolume, ...]:
    """They need no scan."""
    file = read_label_file(edited_file(root, member, record) or root / member.file(LABELS), record)
    return measure_volumes(file.labels, (*record.legend, *file.added))


def member_content(root: Path, member: Member, record: RunRecord) -> Content:
    """With its scans, and its labels as they now are."""
    source = read_as_before(Path(member.scan), record)
    second = read_scan(Path(member.second)) if member.second else source.companion
    return read_stored(CohortCase(root, member).path, record, source.image, second.image if second else None)[0]


def reviewed(record: RunRecord, *, accepted: bool | None, reader: str, comment: str) -> BatchState:
    """Its state once a reader has accepted or rejected it, or with None has only commented on it."""
    batch = replace(batch_state(record), comment=comment or None)
    if accepted is None:
        return replace(batch, reader=batch.reader or reader or None)
    checked = REJECTED if not accepted else "corrected" if record.corrected else "accepted"
    return replace(batch, checked=checked, reader=reader or None)


def store_review(root: Path, member: Member, record: RunRecord, batch: BatchState) -> None:
    is_decided = batch.checked != batch_state(record).checked
    accepted = batch.checked != REJECTED if is_decided else record.accepted
    with replacing(root / member.file(RECORD)) as path:
        write_record(replace(record, batch=batch, accepted=accepted), path)
