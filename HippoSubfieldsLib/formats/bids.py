"""The anatomical scans of a BIDS data set."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..base.person import UNKNOWN
from .tables import read_rows
from .volume_files import voxel_size

SUFFIXES = ("T1w", "UNIT1", "T2w", "FLAIR", "PDw")  # the first that a visit has is taken
NAME = re.compile(rf"(sub-[a-zA-Z0-9+]+(?:_[a-z]+-[a-zA-Z0-9+]+)*)_({'|'.join(SUFFIXES)})\.nii(?:\.gz)?")
NOT_AS_ACQUIRED = re.compile(r"_part-(phase|real|imag)|_space-(?!(orig|native)_)|_res-")
DATA_TYPES = {"anat", "func", "dwi", "fmap", "perf", "pet", "eeg", "meg", "ieeg", "beh"}
FINE_MM = 0.7


@dataclass(frozen=True)
class Entry:
    """A scan to segment, or a visit that has none."""

    name: str  # its entities, from sub- on
    scan: Path | None
    second: Path | None = None


def is_bids(root: Path) -> bool:
    described = (root / "dataset_description.json").is_file()
    return any(described or DATA_TYPES & {file.name for file in visit.iterdir()} for visit in _visits(root))


def find_entries(root: Path, *, pair_t2: bool = False) -> Iterator[Entry]:
    """With `pair_t2`, a visit's fine T2w is segmented, with its T1w as the second scan."""
    for visit in _visits(root):
        named = [(path, name) for path in sorted(visit.glob("anat/*")) if (name := NAME.fullmatch(path.name))]
        by_suffix = {
            suffix: {
                name[1]: path for path, name in named if name[2] == suffix and not NOT_AS_ACQUIRED.search(path.name)
            }
            for suffix in SUFFIXES
        }
        t1 = by_suffix["T1w"] or by_suffix["UNIT1"]
        if pair_t2 and t1 and (fine := {name: path for name, path in by_suffix["T2w"].items() if _is_fine(path)}):
            yield from (Entry(name, path, next(iter(t1.values()))) for name, path in fine.items())
        elif chosen := next(filter(None, by_suffix.values()), None):
            yield from (Entry(name, path) for name, path in chosen.items())
        else:
            yield Entry("_".join(visit.relative_to(root).parts), None)


def read_people(root: Path) -> dict[str, dict[str, str]]:
    """The cells of participants.tsv by `sub-X`, and over them those of each sessions.tsv by `sub-X/ses-Y`."""
    people = _table(root / "participants.tsv", "participant_id", "sub-")
    for path in sorted(root.glob("sub-*/sub-*_sessions.tsv")):
        for visit, cells in _table(path, "session_id", "ses-").items():
            known = {name: cell for name, cell in cells.items() if cell.lower() not in UNKNOWN}
            people[f"{path.parent.name}/{visit}"] = people.get(path.parent.name, {}) | known
    return people


def _table(path: Path, key: str, prefix: str) -> dict[str, dict[str, str]]:
    rows = read_rows(path, (key,)) if path.is_file() else []
    return {prefix + row.cells[key].removeprefix(prefix): row.cells for row in rows}


def _visits(root: Path) -> Iterator[Path]:
    for subject in sorted(folder for folder in root.glob("sub-*") if _is_entity(folder)):
        sessions = sorted(folder for folder in subject.glob("ses-*") if _is_entity(folder))
        # A pipeline's output keeps the anatomy beside the sessions.
        yield from [subject] * (not sessions or (subject / "anat").is_dir()) + sessions


def _is_entity(folder: Path) -> bool:
    return folder.is_dir() and bool(re.fullmatch("(sub|ses)-[a-zA-Z0-9+]+", folder.name))


def _is_fine(path: Path) -> bool:
    size = voxel_size(path)
    return size is not None and sorted(size)[1] <= FINE_MM
