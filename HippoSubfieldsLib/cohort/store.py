"""A member's result in a cohort's folder, as BIDS derivatives."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..base.errors import InputError, about
from ..base.files import replacing, write_table
from ..formats.scan_files import read_scan
from ..formats.seg_nrrd import read_seg_nrrd
from ..formats.terminology import segment_name
from ..formats.volume_files import read_labels
from ..images.image import LabelMap
from ..images.resampling import resample_labels
from ..records.run import BatchState, RunRecord
from ..records.run_file import RECORD, NewerFormatError, read_record, write_record
from ..results.content import Content
from ..results.output import result_folder
from ..results.saving import LEGEND_COLUMNS
from ..results.stored import stored_content
from .index import ENDINGS, Member

EDITABLE = ("labels.nii.gz", "segmentation.seg.nrrd")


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
        checksums = {name: checksum(scratch / name) for name in EDITABLE}
        write_record(replace(record, batch=replace(batch, sha256=checksums)), scratch / RECORD)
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
    return record if record.batch and (root / member.file(EDITABLE[0])).is_file() else None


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


def checked_by_user(root: Path, member: Member, record: RunRecord) -> str:
    """Empty, or what the user did: "corrected" or "accepted"."""
    return "corrected" if edited_file(root, member, record) else batch_state(record).checked


def current_labels(root: Path, member: Member, record: RunRecord) -> LabelMap:
    path = edited_file(root, member, record) or root / member.file(EDITABLE[0])
    return read_seg_nrrd(path, record.legend) if path.suffix == ".nrrd" else read_labels(path)


def member_content(root: Path, member: Member, record: RunRecord) -> Content:
    """With its scans, and its labels as they now are."""
    source = read_scan(Path(member.scan))
    second = read_scan(Path(member.second)) if member.second else source.companion
    record = replace(record, corrected=record.corrected or bool(edited_file(root, member, record)))
    labels = resample_labels(current_labels(root, member, record), source.image.grid)
    with about(f"Case {member.id!r}"):
        content = stored_content(lambda name: root / member.file(name), record, source.image, labels)
    return replace(content, second=second.image if second else None)


def mark_accepted(root: Path, member: Member, record: RunRecord) -> None:
    batch = batch_state(record)
    with replacing(root / member.file(RECORD)) as path:
        write_record(replace(record, batch=replace(batch, checked=batch.checked or "accepted")), path)


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
