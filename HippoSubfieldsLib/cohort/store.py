"""A member's result in a cohort's folder, as BIDS derivatives."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from ..base.errors import about
from ..base.files import replacing, write_json, write_table
from ..formats.scan_files import read_scan
from ..formats.seg_nrrd import read_seg_nrrd
from ..formats.terminology import segment_name
from ..formats.volume_files import read_labels
from ..images.image import LabelMap
from ..images.resampling import resample_labels
from ..results.content import Content
from ..results.output import RECORD, result_folder
from ..results.stored import legend_of, stored_content
from .index import ENDINGS, Json, Member

EDITABLE = ("labels.nii.gz", "segmentation.seg.nrrd")


@contextmanager
def member_result(root: Path, member: Member, batch: Json) -> Iterator[Path]:
    """A folder to write a result in, which then takes the place of the member's files."""
    paths = {name: root / member.file(name) for name in ENDINGS}
    with result_folder(
        paths[RECORD].parent, overwrite=True, contents=[path.name for path in paths.values()]
    ) as scratch:
        yield scratch
        legend = legend_of(json.loads((scratch / RECORD).read_text(encoding="utf-8")))
        rows = [(each.value, segment_name(each), each.side, each.color) for each in legend]  # BIDS wants unique names
        write_table(scratch / "labels.tsv", ("index", "name", "side", "color"), rows, delimiter="\t")
        state = batch | {"sha256": {name: checksum(scratch / name) for name in EDITABLE}}
        write_json(scratch / RECORD, json.loads((scratch / RECORD).read_text(encoding="utf-8")) | {"batch": state})
        for name in (each for each in ENDINGS if (scratch / each).exists()):
            os.rename(scratch / name, scratch / paths[name].name)


def read_record(root: Path, member: Member) -> Json | None:
    """None unless the member has a whole result."""
    try:
        record = json.loads((root / member.file(RECORD)).read_text(encoding="utf-8"))
        return record if record["batch"] and (root / member.file(EDITABLE[0])).is_file() else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def edited_file(root: Path, member: Member, record: Json) -> Path | None:
    """The label file that was changed by another program, or the later of the two."""
    paths = {name: root / member.file(name) for name in EDITABLE}
    changed = [
        path for name, path in paths.items() if path.is_file() and checksum(path) != record["batch"]["sha256"][name]
    ]
    return max(changed, key=lambda path: path.stat().st_mtime, default=None)


def checked_by_user(root: Path, member: Member, record: Json) -> str:
    """ "corrected", "accepted", or empty."""
    return "corrected" if edited_file(root, member, record) else record["batch"]["checked"]


def current_labels(root: Path, member: Member, record: Json) -> LabelMap:
    path = edited_file(root, member, record) or root / member.file(EDITABLE[0])
    return read_seg_nrrd(path, legend_of(record)) if path.suffix == ".nrrd" else read_labels(path)


def member_content(root: Path, member: Member, record: Json) -> Content:
    """With its scans, and its labels as they now are."""
    source = read_scan(Path(member.scan))
    second = read_scan(Path(member.second)) if member.second else source.companion
    record = record | {"corrected": record["corrected"] or bool(edited_file(root, member, record))}
    labels = resample_labels(current_labels(root, member, record), source.image.grid)
    with about(f"Case {member.id!r}"):
        content = stored_content(lambda name: root / member.file(name), record, source.image, labels)
    return replace(content, second=second.image if second else None)


def mark_accepted(root: Path, member: Member, record: Json) -> None:
    with replacing(root / member.file(RECORD)) as path:
        write_json(path, record | {"batch": record["batch"] | {"checked": record["batch"]["checked"] or "accepted"}})


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
