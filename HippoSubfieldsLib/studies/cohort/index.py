"""A cohort's list of members in cohort.json, and finding, reading and revising one member's result."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from ...core.errors import InputError
from ...core.events import Notify, silent
from ...core.files import replacing
from ...core.options import Settings, optional_path
from ...core.person import Person
from ...results.records.files import LABELS
from ...results.records.run import RECORD, NewerFormatError, RunRecord, write_record
from ...results.result import Result
from ...results.store.given_scans import read_as_before
from ...results.store.reading import read_result
from ...results.store.revising import Revision, revise
from ...results.store.store import Store
from .derivative import ENDINGS, TWINS, describe_derivative, describe_twins

FORMAT = "hipposubfields-cohort"
VERSION = 1
COHORT = "cohort.json"
CHANGED_ON_DISK = "This case was changed on disk since it was opened. Export your labels, and open it again."


@dataclass(frozen=True)
class Member:
    id: str
    prefix: str  # of its files, from the cohort's folder
    scan: str
    second: str = ""
    problem: str = ""  # why the last attempt gave no result
    stale: bool = False  # its scan or the settings have changed, but the user's labels were kept
    age: str = ""  # as its table has them
    sex: str = ""
    subject: str = ""  # the person, if its table names them
    note: str = ""  # on how its age was read
    columns: dict[str, str] = field(default_factory=dict)  # the other cells of its row
    source: str = ""  # the input that listed it
    listed: bool = True  # if not, it keeps its files and their names, and counts for nothing
    for_signal: list[str] = field(default_factory=list)  # the visit's other scans

    @property
    def paths(self) -> list[Path]:
        return [Path(path) for path in (self.scan, self.second, *self.for_signal) if path]

    @property
    def signal_paths(self) -> list[Path]:
        """Those that can still be had. A result does without the others."""
        return [path for path in map(Path, self.for_signal) if path.exists()]

    @property
    def who(self) -> str:
        """The same for all scans of one person."""
        return self.subject or self.prefix.split("/")[0]

    def person(self) -> tuple[Person, list[str]]:
        """Read the member's age and sex. What cannot be read is left out, with a remark."""
        known = Person()
        remarks = [self.note] if self.note else []
        for cell in ({"age": self.age}, {"sex": self.sex}):
            try:
                known = known.filled_from(Person.of(**cell))
            except InputError as error:
                remarks.append(str(error))
        return known, remarks

    def file(self, name: str) -> str:
        return f"{self.prefix}_{ENDINGS[name]}"

    def twin(self, name: str) -> str:
        return f"{self.prefix}_{TWINS[name]}"

    def store(self, root: Path) -> Store:
        names = {name: self.file(name).rpartition("/")[2] for name in ENDINGS}
        twins = {name: self.twin(name).rpartition("/")[2] for name in TWINS}
        return Store((root / self.prefix).parent, names, twins)


@dataclass(frozen=True)
class Cohort:
    settings: Settings
    members: list[Member]

    def member(self, id: str) -> Member:
        found = next((member for member in self.members if member.id == id), None)
        if found is None:
            raise InputError(f"Case {id!r} is no longer in the cohort. Open its folder again.")
        return found


def read_cohort(root: Path) -> Cohort:
    if not (root / COHORT).is_file():
        raise InputError(f"{root}: there is no {COHORT} here. Give a folder made by `hipposubfields batch`.")
    try:
        stored = json.loads((root / COHORT).read_text(encoding="utf-8"))
        if (stored["format"], stored["version"]) != (FORMAT, VERSION):
            raise InputError(
                f"{root / COHORT}: its format version is {stored['version']}, not {VERSION}. Update HippoSubfields."
            )
        members = [Member(**entry) for entry in stored["members"]]
        if not all(re.fullmatch(r"sub-[\w+-]+(/[\w+-]+)+", member.prefix) for member in members):
            raise TypeError
        return Cohort(Settings.stored(stored["settings"]), members)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{root / COHORT}: it is damaged. Delete it and run the batch again; results are kept."
        ) from error


def write_cohort(root: Path, cohort: Cohort) -> None:
    """Write the list, and what BIDS asks for beside it. The caller holds its lock from before it read the list."""
    with replacing(root / COHORT) as path:
        path.write_text(json.dumps({"format": FORMAT, "version": VERSION, **asdict(cohort)}, indent=2))
    describe_derivative(root)


def find_case(path: Path, scan: Path) -> tuple[Path, Member] | None:
    """Find the cohort and the case that `path` holds or belongs to. Among several, that of `scan` is taken."""
    path = path.resolve()
    root = next((folder for folder in (path, *path.parents[:4]) if (folder / COHORT).is_file()), None)
    if root is None:
        return None
    members = read_cohort(root).members
    if path != root:
        wanted = path.relative_to(root).as_posix()
        members = [
            own
            for own in members
            if own.prefix.startswith(f"{wanted}/") or wanted in (*map(own.file, ENDINGS), *map(own.twin, TWINS))
        ]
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
        others = revision.others or member.signal_paths
        revised = revise(store, scan, replace(revision, wanted=wanted, second=second, others=others))
    describe_twins(root, member.prefix)
    return revised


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
    scans = read_as_before([Path(member.scan), *member.signal_paths], record, second=optional_path(member.second))
    result, _ = read_result(store, record, scans, notify)
    return result.with_run(sha256=checksums, person=member.person()[0].filled_from(record.person))


def without_paths(message: str, member: Member) -> str:
    """A folder is often named for the patient, whom the cohort knows only by a pseudonym."""
    paths = {member.scan: "The scan", member.second: "The second scan"} | dict.fromkeys(member.for_signal, "A scan")
    for path in sorted(filter(None, paths), key=len, reverse=True):
        for spelling in (path, repr(path)[1:-1]):
            message = re.sub(re.escape(spelling) + r"(?:[/\\][^:']*)?", paths[path], message)
    return message
