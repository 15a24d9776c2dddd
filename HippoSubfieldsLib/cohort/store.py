"""A cohort's folder: BIDS derivatives, and cohort.json, which lists them. docs/formats.md has the format."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..base.errors import InputError
from ..base.files import replacing, write_json, write_table
from ..formats.seg_nrrd import read_seg_nrrd
from ..formats.terminology import segment_name
from ..formats.volume_files import read_labels
from ..images.image import LabelMap
from ..images.label_table import Label
from ..results.output import RECORD, result_folder
from ..version import __version__

FORMAT, VERSION = "hipposubfields-cohort", 1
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
}
EDITABLE = ("labels.nii.gz", "segmentation.seg.nrrd")
NOT_BIDS = (
    "cohort.*",
    "index.html",
    "*_dseg.seg.nrrd",
    "*_dseg.dcm",
    "*_uncertainty.nii.gz",
    "*_volumes.csv",
    "*_report.html",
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

    def file(self, name: str) -> str:
        return f"{self.prefix}_desc-subfields_{ENDINGS[name]}"


@dataclass(frozen=True)
class Cohort:
    settings: Json  # atlas, split_ca, protocol and options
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
        members = [Member(**each) for each in stored["members"]]
        if not all(re.fullmatch(r"sub-[\w+-]+(/[\w+-]+)+", each.prefix) for each in members):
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
        (root / ".bidsignore").write_text("\n".join(NOT_BIDS) + "\n")


@contextmanager
def member_result(root: Path, member: Member, *, fingerprint: str, checked: str = "") -> Iterator[Path]:
    """A folder to write a result in, which then takes the place of the member's files."""
    paths = {name: root / member.file(name) for name in ENDINGS}
    with result_folder(
        paths[RECORD].parent, overwrite=True, contents=[path.name for path in paths.values()]
    ) as scratch:
        yield scratch
        legend = legend_of(json.loads((scratch / RECORD).read_text(encoding="utf-8")))
        rows = [(each.value, segment_name(each), each.side, each.color) for each in legend]  # BIDS wants unique names
        write_table(scratch / "labels.tsv", ("index", "name", "side", "color"), rows, delimiter="\t")
        state = {
            "fingerprint": fingerprint,
            "checked": checked,
            "sha256": {name: checksum(scratch / name) for name in EDITABLE},
        }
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


def legend_of(record: Json) -> list[Label]:
    return [Label(*row) for row in record["legend"]]


def current_labels(root: Path, member: Member, record: Json) -> LabelMap:
    path = edited_file(root, member, record) or root / member.file(EDITABLE[0])
    return read_seg_nrrd(path, legend_of(record)) if path.suffix == ".nrrd" else read_labels(path)


def mark_accepted(root: Path, member: Member, record: Json) -> None:
    with replacing(root / member.file(RECORD)) as path:
        write_json(path, record | {"batch": record["batch"] | {"checked": record["batch"]["checked"] or "accepted"}})


def checksum(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
