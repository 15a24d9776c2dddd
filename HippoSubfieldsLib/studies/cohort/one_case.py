"""What a worker does for one member, on this machine or another."""

import hashlib
import json
import os
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from ...api import segment
from ...core.errors import InputError
from ...core.files import checksum, earlier_name
from ...core.options import Options
from ...formats.bids import SUFFIXES
from ...formats.scan_files import dicom_files
from ...results.records.run import BatchState, RunRecord
from ...results.records.run_file import RECORD
from ...results.store.output import EDITABLE, NEIGHBOURS
from ...segmentation.atlas.storage import load_atlas
from ...version import __version__
from .index import ENDINGS, OPTIONAL, Json, Member
from .store import batch_state, checked_by_user, member_record, member_result

EARLIER_NETWORK = "kept, as an earlier network labelled it"

# Loaded once a worker, and again if its index has changed.
_load_atlas = lru_cache(maxsize=1)(lambda folder, version: load_atlas(folder))


@dataclass(frozen=True)
class Extras:
    age_from_dicom: bool = False
    norms: Json | None = None
    template_space: bool = False


@dataclass(frozen=True)
class Task:
    root: Path
    member: Member
    atlas: Path
    options: Options
    extras: Extras = Extras()
    keep_other_than: str | None = None  # the starter's present network, if labels of an earlier one are to stay


def run_case(task: Task) -> tuple[Member, str]:
    """The member as it now stands, and what was done. It raises nothing for a bad scan."""
    member = replace(task.member, problem="", stale=False)
    if not member.scan:
        return replace(member, problem=f"It has no anatomical scan as acquired ({', '.join(SUFFIXES)})."), "skipped"
    try:
        return _bring_up_to_date(replace(task, member=member))
    except (InputError, OSError) as error:
        problem = _without_paths(str(error), member)
    except MemoryError:
        problem = "The computer ran out of memory. Use fewer --jobs."
    except Exception as error:
        problem = f"Something unexpected went wrong ({error!r}). Run `segment` on this scan for the details."
        problem = _without_paths(problem, member)
    return replace(member, problem=problem), "failed"


def _without_paths(message: str, member: Member) -> str:
    """A folder is often named for the patient, whom the cohort knows only by a pseudonym."""
    paths = {member.scan: "The scan", member.second: "The second scan"}
    for path in sorted(filter(None, paths), key=len, reverse=True):
        for spelling in (path, repr(path)[1:-1]):
            message = re.sub(re.escape(spelling) + r"(?:[/\\][^:']*)?", paths[path], message)
    return message


def _bring_up_to_date(task: Task) -> tuple[Member, str]:
    root = task.root
    member = task.member
    version = checksum(task.atlas / "atlas.json")
    inputs = [
        __version__,
        version,
        repr(task.options),
        *(_content(Path(file)) for file in (member.scan, member.second) if file),
    ]
    fingerprint = hashlib.sha256(json.dumps(inputs).encode()).hexdigest()
    asked = {**vars(member.person()[0]), **vars(task.extras)}
    measuring = hashlib.sha256(json.dumps(asked, sort_keys=True).encode()).hexdigest()
    record = member_record(root, member)
    if record is not None:
        current = batch_state(record).fingerprint == fingerprint
        if checked_by_user(root, member, record):
            return replace(member, stale=not current), "kept"
        if _is_of_an_earlier_starter(task, record):
            return member, EARLIER_NETWORK
        whole = all((root / member.file(name)).exists() for name in ENDINGS if name not in OPTIONAL)
        if current and whole and batch_state(record).measuring == measuring:
            return member, "up to date"
    else:
        _set_aside(root, member)
    batch = BatchState(fingerprint, checked="", measuring=measuring)
    if record is not None:
        batch = replace(batch, reader=batch_state(record).reader, comment=batch_state(record).comment)
    with member_result(root, member, batch) as folder:
        atlas = _load_atlas(task.atlas, version)
        segment(
            member.scan, folder, atlas=atlas, second=member.second or None, id=member.id, options=task.options, **asked
        )
    return member, "segmented"


def _is_of_an_earlier_starter(task: Task, record: RunRecord) -> bool:
    """Whether nothing but an update of the program would change it."""
    if (
        task.keep_other_than is None
        or record.atlas.name != "starter"
        or record.network_id in (None, task.keep_other_than)
    ):
        return False
    options = replace(task.options, fusion=task.options.fusion_method, contour=task.options.contour_method)
    protocol = _load_atlas(task.atlas, checksum(task.atlas / "atlas.json")).protocol
    written = (task.root / task.member.file(RECORD)).stat().st_mtime
    scans = [Path(path) for path in (task.member.scan, task.member.second) if path]
    return (record.options, record.protocol) == (options, protocol) and all(
        scan.stat().st_mtime <= written for scan in scans
    )


def _content(path: Path) -> list[str]:
    """Checksums, so that copying or touching a scan does not make it stale."""
    if path.is_dir():
        return [checksum(file) for file in sorted({*path.rglob("*"), *map(Path, dicom_files(path))}) if file.is_file()]
    return [checksum(file) for file in (path, path.with_suffix(".img")) if file.is_file()]


def _set_aside(root: Path, member: Member) -> None:
    """Labels whose record is lost may be corrected ones."""
    for path in (root / member.file(name) for name in (*EDITABLE, NEIGHBOURS)):
        if path.is_file():
            os.replace(path, path.with_name(earlier_name(path)))
