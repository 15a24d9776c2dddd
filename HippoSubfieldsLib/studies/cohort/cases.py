"""One case of a cohort: finding it, reading it, and revising it. The caller then renews the cohort's table."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.events import Notify, silent
from ...core.options import optional_path
from ...formats.scan_files import read_scan
from ...results.records.files import LABELS
from ...results.records.run import RunRecord
from ...results.records.run_file import RECORD, NewerFormatError, write_record
from ...results.result import Result
from ...results.store.reading import read_as_before, read_result
from ...results.store.revising import Revision, revise
from ...results.store.store import Store
from .index import COHORT, ENDINGS, Cohort, Member, read_cohort

CHANGED_ON_DISK = "This case was changed on disk since it was opened. Export your labels, and open it again."


def find_case(path: Path, scan: Path) -> tuple[Path, Member] | None:
    """Find the cohort and the case that `path` holds or belongs to. Among several, that of `scan` is taken."""
    path = path.resolve()
    root = next((folder for folder in (path, *path.parents[:4]) if (folder / COHORT).is_file()), None)
    if root is None:
        return None
    members = read_cohort(root).members
    if path != root:
        wanted = path.relative_to(root).as_posix()
        members = [own for own in members if own.prefix.startswith(f"{wanted}/") or wanted in map(own.file, ENDINGS)]
    if len(members) > 1:
        members = [member for member in members if Path(member.scan).resolve() == scan.resolve()] or members
    if len(members) > 1:
        raise InputError(f"{path}: it holds several cases of a cohort. Give the label file of one.")
    return (root, members[0]) if members else None


def revise_case(
    root: Path, cohort: Cohort, member: Member, scan: Path, revision: Revision, opened: Mapping[str, str] | None = None
) -> Result:
    """Revise a case. With `opened`, its label files must still have those checksums."""
    wanted = revision.wanted
    person = wanted.person.filled_from(member.person()[0])
    wanted = replace(wanted, person=person, norms=wanted.norms or cohort.settings.norms)
    second = revision.second or optional_path(member.second)
    store = member.store(root)
    with store.locked(revision.notify):
        if opened is not None and store.checksums() != opened:
            raise InputError(CHANGED_ON_DISK)
        return revise(store, scan, replace(revision, wanted=wanted, second=second))


def comment_on(root: Path, member: Member, comment: str, reader: str) -> None:
    """Change a case's comment, which only its record and the table hold."""
    store = member.store(root)
    with store.locked(), store.replacing(silent, [RECORD]) as draft:
        record = store.record()
        write_record(replace(record, review=record.review.commented(comment, reader)), draft.folder / RECORD)


def whole_record(store: Store) -> RunRecord | None:
    """Read a case's record, or return None unless it has a whole result."""
    try:
        record = store.record()
    except NewerFormatError:
        raise
    except InputError:
        return None
    return record if record.batch and store.path(LABELS).is_file() else None


def read_case_result(root: Path, member: Member, record: RunRecord, notify: Notify = silent) -> Result:
    """Read a case with its scans. Its record has the checksums that its label files had before they were read."""
    store = member.store(root)
    checksums = store.checksums()
    source = read_as_before(Path(member.scan), record)
    second = read_scan(Path(member.second)) if member.second else source.companion
    result, _ = read_result(store, record, source.image, second.image if second else None, notify)
    return result.with_run(sha256=checksums, person=member.person()[0].filled_from(record.person))


def without_paths(message: str, member: Member) -> str:
    """A folder is often named for the patient, whom the cohort knows only by a pseudonym."""
    paths = {member.scan: "The scan", member.second: "The second scan"}
    for path in sorted(filter(None, paths), key=len, reverse=True):
        for spelling in (path, repr(path)[1:-1]):
            message = re.sub(re.escape(spelling) + r"(?:[/\\][^:']*)?", paths[path], message)
    return message
