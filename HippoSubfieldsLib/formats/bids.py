"""The anatomical scans of a BIDS data set."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from ..core.person import UNKNOWN
from .people import Particulars, particulars_in
from .tables import read_rows, read_text
from .volume_files import read_grid

SUFFIXES = ("T1w", "UNIT1", "T2w", "FLAIR", "PDw")  # the first that a visit has is taken
NAME = re.compile(rf"(sub-[a-zA-Z0-9+]+(?:_[a-z]+-[a-zA-Z0-9+]+)*)_({'|'.join(SUFFIXES)})\.nii(?:\.gz)?")
NOT_AS_ACQUIRED = re.compile(r"_part-(phase|real|imag)|_space-(?!(orig|native)_)|_res-")
DATA_TYPES = {"anat", "func", "dwi", "fmap", "perf", "pet", "eeg", "meg", "ieeg", "beh"}
FINE_MM = 0.7
CORONAL_SLICES_MM = 3.05
OTHER_SLICES_MM = 0.85

Cells = dict[str, str]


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


def read_people(root: Path) -> dict[str, Particulars]:
    """By `sub-X`, and by `sub-X/ses-Y` for each visit. A session's own cells count before the participant's."""
    unit = _age_unit(root / "participants.json")
    rows: dict[str, list[Cells]] = defaultdict(list)
    for cells in _table(root / "participants.tsv", "participant_id"):
        rows["sub-" + cells["participant_id"].removeprefix("sub-")].append(cells)
    people = {}
    for subject in sorted({visit.relative_to(root).parts[0] for visit in _visits(root)}):
        own = rows.get(subject, [])
        people[subject] = particulars_in(_in_common(own), unit=unit)
        sessions = {
            _session(cells): cells for cells in _table(root / subject / f"{subject}_sessions.tsv", "session_id")
        }
        session_unit = _age_unit(root / subject / f"{subject}_sessions.json") or _age_unit(root / "sessions.json")
        visits = [folder.name for folder in sorted((root / subject).glob("ses-*"))]
        for visit in visits:
            row = next((cells for cells in own if _session(cells) == visit), None)
            known = particulars_in(row, unit=unit) if row else people[subject]
            of_visit = particulars_in(_filled_cells(sessions.get(visit, {})), unit=session_unit or unit)
            found = replace(known, sex=of_visit.sex or known.sex, columns=known.columns | of_visit.columns)
            if of_visit.age:
                found = replace(found, age=of_visit.age)
            elif row is None and len(own) > 1 and not known.age:
                found = replace(
                    found, note="participants.tsv has several rows for this person, and none for the visit."
                )
            elif row is None and len(visits) > 1:
                found = _aged(found, visit, sessions)
            people[f"{subject}/{visit}"] = found
    return people


def _aged(person: Particulars, visit: str, sessions: Mapping[str, Cells]) -> Particulars:
    """For one of several visits, when there is one age for them all. It is taken to be that at the first."""
    try:
        age = float(person.age)
    except ValueError:
        return person
    try:
        days = {name: date.fromisoformat(cells["acq_time"][:10]).toordinal() for name, cells in sessions.items()}
        later = age + (days[visit] - min(days.values())) / 365.25
    except (KeyError, ValueError):
        return replace(
            person, note="One age is given for all of this person's visits, and it may be wrong for this one."
        )
    note = "The age was counted on from the first visit, by the dates." if later > age else ""
    return replace(person, age=f"{later:.1f}", note=note)


def _table(path: Path, key: str) -> list[Cells]:
    return [row.cells for row in read_rows(path, (key,))] if path.is_file() else []


def _session(cells: Cells) -> str:
    return "ses-" + (cells.get("session_id") or cells.get("session") or "").removeprefix("ses-")


def _in_common(rows: Sequence[Cells]) -> Cells:
    return {name: cell for name, cell in rows[0].items() if all(row[name] == cell for row in rows)} if rows else {}


def _filled_cells(cells: Cells) -> Cells:
    return {name: cell for name, cell in cells.items() if cell.lower() not in UNKNOWN and name != "acq_time"}


def _age_unit(description: Path) -> str | None:
    try:
        columns = json.loads(read_text(description))
        return next(str(about["Units"]) for name, about in columns.items() if name.lower() == "age")
    except (ValueError, LookupError, TypeError, AttributeError, StopIteration, RecursionError):
        return None


def _visits(root: Path) -> Iterator[Path]:
    for subject in sorted(folder for folder in root.glob("sub-*") if _is_entity(folder)):
        sessions = sorted(folder for folder in subject.glob("ses-*") if _is_entity(folder))
        # A pipeline's output keeps the anatomy beside the sessions.
        yield from [subject] * (not sessions or (subject / "anat").is_dir()) + sessions


def _is_entity(folder: Path) -> bool:
    return folder.is_dir() and bool(re.fullmatch("(sub|ses)-[a-zA-Z0-9+]+", folder.name))


def _is_fine(path: Path) -> bool:
    """Whether its voxels are small across the hippocampus."""
    grid = read_grid(path)
    if grid is None:
        return False
    _, pixel, thickness = np.sort(grid.spacing)
    is_coronal = abs(grid.axes[1, grid.spacing.argmax()]) > 0.7
    return bool(pixel <= FINE_MM and thickness <= (CORONAL_SLICES_MM if is_coronal else OTHER_SLICES_MM))
