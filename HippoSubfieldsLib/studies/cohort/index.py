"""cohort.json, which lists a cohort's members and settings. docs/formats.md has the format."""

import json
import re
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.files import replacing, write_json
from ...core.person import Person
from ...results.records.run_file import RECORD
from ...version import __version__

FORMAT = "hipposubfields-cohort"
VERSION = 1
COHORT = "cohort.json"
# The BIDS ending of each file of a result. The record comes first, as in a result folder.
ENDINGS = {
    RECORD: "dseg.json",
    "labels.nii.gz": "dseg.nii.gz",
    "labels.tsv": "dseg.tsv",
    "segmentation.seg.nrrd": "dseg.seg.nrrd",
    "segmentation.dcm": "dseg.dcm",
    "uncertainty.nii.gz": "uncertainty.nii.gz",
    "volumes.csv": "volumes.csv",
    "report.html": "report.html",
    **{name: name for name in ("labels-automatic.nii.gz", "corrections.nii.gz", "excluded.nii.gz")},
    **{name: name for name in ("neighbours.nii.gz", "neighbours-covered.nii.gz")},
    **{name: name for name in ("measures.csv", "profile.csv", "points.csv", "parts.nii.gz", "probabilities.npz")},
    **{name: name for name in ("scan-to-template.h5", "template-to-scan.h5", "labels-template.nii.gz")},
}
OPTIONAL = (
    "neighbours.nii.gz",
    "neighbours-covered.nii.gz",
    "segmentation.dcm",
    "points.csv",
    "labels-template.nii.gz",
    "corrections.nii.gz",
    "excluded.nii.gz",
)
IN_BIDS = ("dseg.json", "dseg.nii.gz", "dseg.tsv")
NOT_BIDS = (
    "cohort.*",
    "index.html",
    "earlier-*",
    *(f"*_{ending}" for ending in ENDINGS.values() if ending not in IN_BIDS),
)

Json = dict[str, Any]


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


@dataclass(frozen=True)
class Cohort:
    settings: Json  # atlas, split_ca, protocol, options and norms
    members: list[Member]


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
        return Cohort(dict(stored["settings"]), members)
    except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError) as error:
        raise InputError(
            f"{root / COHORT}: it is damaged. Delete it and run the batch again; results are kept."
        ) from error


def write_cohort(root: Path, cohort: Cohort) -> None:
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
