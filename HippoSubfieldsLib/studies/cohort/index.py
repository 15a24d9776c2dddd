"""cohort.json, which lists a cohort's members and settings. docs/formats.md has the format."""

import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path

from ...core.errors import InputError
from ...core.files import replacing, write_json
from ...core.options import Settings
from ...core.person import Person
from ...results.records.files import FILES, LABELS, LEGEND_TABLE, NOT_FROM_LABELS, SLICES
from ...results.records.run_file import RECORD
from ...results.store.store import Store
from ...version import __version__

FORMAT = "hipposubfields-cohort"
VERSION = 1
COHORT = "cohort.json"
ENDINGS = {file.name: file.bids_ending or file.name for file in FILES}
IN_BIDS = (RECORD, LABELS, LEGEND_TABLE)
NOT_BIDS = (
    *("cohort.*", "index.html", "earlier-*"),
    *(f"*_{ending}" for name, ending in ENDINGS.items() if name not in (*IN_BIDS, *NOT_FROM_LABELS, SLICES)),
)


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

    @property
    def who(self) -> str:
        """The same for all scans of one person."""
        return self.subject or self.prefix.split("/")[0]

    def person(self) -> tuple[Person, list[str]]:
        """What cannot be read is left out, with a remark."""
        known = Person()
        remarks = [self.note] if self.note else []
        for cell in ({"age": self.age}, {"sex": self.sex}):
            try:
                known = known.filled_from(Person.of(**cell))
            except InputError as error:
                remarks.append(str(error))
        return known, remarks

    def file(self, name: str) -> str:
        return f"{self.prefix}_desc-subfields_{ENDINGS[name]}"

    def store(self, root: Path) -> Store:
        names = {name: self.file(name).rpartition("/")[2] for name in ENDINGS}
        return Store((root / self.prefix).parent, names)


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
    generator = [{"Name": "HippoSubfields", "Version": __version__}]
    description = {
        "Name": "HippoSubfields",
        "BIDSVersion": "1.9.0",
        "DatasetType": "derivative",
        "GeneratedBy": generator,
    }
    with replacing(root / COHORT) as path:
        path.write_text(json.dumps({"format": FORMAT, "version": VERSION, **asdict(cohort)}, indent=2))
    if not (root / "dataset_description.json").exists():
        with replacing(root / "dataset_description.json") as path:
            write_json(path, description)
    ignored = (
        (root / ".bidsignore").read_text(errors="replace").splitlines() if (root / ".bidsignore").is_file() else []
    )
    with replacing(root / ".bidsignore") as path:
        path.write_text("\n".join(dict.fromkeys([*ignored, *NOT_BIDS])) + "\n")
