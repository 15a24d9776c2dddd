"""The anatomical scans of a BIDS data set."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.person import UNKNOWN, Person
from ..core.scan_kinds import has_fine_voxels
from .tables import SEX_COLUMNS, Particulars, particulars_in, read_rows, read_text
from .volume_files import read_grid

SUFFIXES = ("T1w", "UNIT1", "T2w", "FLAIR", "PDw")  # the first that a visit has is taken
NAME = re.compile(rf"(sub-[a-zA-Z0-9+]+(?:_[a-z]+-[a-zA-Z0-9+]+)*)_({'|'.join(SUFFIXES)})\.nii(?:\.gz)?")
NOT_AS_ACQUIRED = re.compile(r"_part-(phase|real|imag)|_space-(?!(orig|native)_)|_res-")
DATA_TYPES = {"anat", "func", "dwi", "fmap", "perf", "pet", "eeg", "meg", "ieeg", "beh"}

ONE_AGE = "One age is given for all of this person's visits, and it may be wrong for this one."

Cells = dict[str, str]


@dataclass(frozen=True)
class Entry:
    """A scan to segment, or a visit that has none."""

    name: str  # its entities, from sub- on
    scan: Path | None
    second: Path | None = None
    for_signal: tuple[Path, ...] = ()  # the visit's FLAIR and T2w


@dataclass(frozen=True)
class Session:
    day: str  # as 2026-03-31, or empty
    person: Person


def is_bids(root: Path) -> bool:
    described = (root / "dataset_description.json").is_file()
    return any(described or DATA_TYPES & {file.name for file in visit.iterdir()} for visit in _visits(root))


def find_entries(root: Path, *, pair_t2: bool = False) -> Iterator[Entry]:
    """List the scans to segment.

    With `pair_t2`, a visit's fine T2w is segmented, with its T1w as the second scan.
    """
    return _entries(root, _visits(root), pair_t2=pair_t2)


def sessions_in(folder: Path) -> list[Path]:
    """List one scan of each session, if `folder` is that of a person with several."""
    folder = folder.absolute()
    if not (_is_entity(folder) and folder.name.startswith("sub-")):
        return []
    visits = sorted(filter(_is_entity, folder.glob("ses-*")), key=lambda visit: _counting_order(visit.name))
    return [scan for visit in visits if (scan := next(_entries(folder.parent, [visit])).scan)]


def session_of(scan: Path) -> Session | None:
    """Look a scan up in the tables of the data set that it lies in, if there is one."""
    visit = scan.absolute().parent.parent
    subject = visit.parent
    if not (visit.name.startswith("ses-") and _is_entity(visit) and _is_entity(subject)):
        return None
    try:
        known = read_people(subject.parent, [subject.name]).get(f"{subject.name}/{visit.name}", Particulars())
        rows = _table(subject / f"{subject.name}_sessions.tsv", "session_id")
    except InputError:
        return None
    times = [cells.get("acq_time", "") for cells in rows if _session(cells, [visit.name]) == visit.name]
    day = ""
    person = Person()
    with suppress(IndexError, ValueError):
        day = date.fromisoformat(times[0][:10]).isoformat()
    with suppress(InputError):
        person = Person.of(None if known.note == ONE_AGE else known.age, known.sex)
    return Session(day, person)


def _counting_order(name: str) -> str:
    """Make ses-2 sort before ses-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def _entries(root: Path, visits: Iterable[Path], *, pair_t2: bool = False) -> Iterator[Entry]:
    for visit in visits:
        named = [(path, name) for path in sorted(visit.glob("anat/*")) if (name := NAME.fullmatch(path.name))]
        by_suffix = {
            suffix: {
                name[1]: path for path, name in named if name[2] == suffix and not NOT_AS_ACQUIRED.search(path.name)
            }
            for suffix in SUFFIXES
        }
        t1 = by_suffix["T1w"] or by_suffix["UNIT1"]
        flair, t2 = (tuple(by_suffix[suffix].values())[:1] for suffix in ("FLAIR", "T2w"))
        if pair_t2 and t1 and (fine := {name: path for name, path in by_suffix["T2w"].items() if _is_fine(path)}):
            yield from (Entry(name, path, next(iter(t1.values())), flair) for name, path in fine.items())
        elif chosen := next(filter(None, by_suffix.values()), None):
            for_signal = tuple(path for path in (*t2, *flair) if path not in chosen.values())
            yield from (Entry(name, path, None, for_signal) for name, path in chosen.items())
        else:
            yield Entry("_".join(visit.relative_to(root).parts), None)


def read_people(root: Path, only: Sequence[str] = ()) -> dict[str, Particulars]:
    """Read each person's age, sex and other cells, by `sub-X`, and by `sub-X/ses-Y` for each visit.

    A session's own cells count before the participant's.
    """
    described = _description(root / "participants.json")
    unit = described.get("age", {}).get("Units")
    subjects = sorted({visit.relative_to(root).parts[0] for visit in _visits(root)})
    rows: dict[str, list[Cells]] = defaultdict(list)
    for cells in _table(root / "participants.tsv", "participant_id"):
        rows[_folder_of("sub-", cells["participant_id"], subjects)].append(_with_sex_in_words(cells, described))
    people = {}
    for subject in only or subjects:
        own = rows.get(subject, [])
        people[subject] = particulars_in(_in_common(own), unit=unit)
        if rows and not own:
            people[subject] = Particulars(note="participants.tsv has no row for this person.")
        visits = [folder.name for folder in sorted((root / subject).glob("ses-*"))]
        table = root / subject / f"{subject}_sessions.tsv"
        sessions = {_session(cells, visits): cells for cells in _table(table, "session_id")}
        of_sessions = _description(root / "sessions.json") | _description(table.with_suffix(".json"))
        session_unit = of_sessions.get("age", {}).get("Units")
        for visit in visits:
            row = next((cells for cells in own if _session(cells, visits) == visit), None)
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
    """Work out the age at one of several visits, from one age that is taken to be that at the first."""
    try:
        age = float(person.age)
    except ValueError:
        return person
    try:
        days = {name: date.fromisoformat(cells["acq_time"][:10]).toordinal() for name, cells in sessions.items()}
        later = age + (days[visit] - min(days.values())) / 365.25
    except (KeyError, ValueError):
        return replace(person, note=ONE_AGE)
    note = "The age was counted on from the first visit, by the dates." if later > age else ""
    return replace(person, age=f"{later:.1f}", note=note)


def _table(path: Path, key: str) -> list[Cells]:
    return [row.cells for row in read_rows(path, (key,))] if path.is_file() else []


def _session(cells: Cells, visits: Sequence[str]) -> str:
    return _folder_of("ses-", cells.get("session_id") or cells.get("session") or "", visits)


def _folder_of(entity: str, cell: str, folders: Sequence[str]) -> str:
    """Find the folder that a cell names, even if a spreadsheet has dropped its zeros or its prefix."""
    name = entity + cell.removeprefix(entity)
    if name in folders:
        return name

    alike = [folder for folder in folders if loose_id(folder, entity) == loose_id(cell, entity)]
    return alike[0] if len(alike) == 1 else name


def loose_id(id: str, entity: str = "sub-") -> str:
    """Reduce an id to what a spreadsheet leaves of it."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", id.removesuffix(".0").lower().replace(entity, ""))


def _in_common(rows: Sequence[Cells]) -> Cells:
    return {name: cell for name, cell in rows[0].items() if all(row[name] == cell for row in rows)} if rows else {}


def _filled_cells(cells: Cells) -> Cells:
    return {name: cell for name, cell in cells.items() if cell.lower() not in UNKNOWN and name != "acq_time"}


def _description(path: Path) -> dict[str, dict[str, Any]]:
    """Read a table's sidecar, by column in lower case. One that is missing or damaged says nothing."""
    try:
        columns = json.loads(read_text(path)).items()
        return {name.lower(): about for name, about in columns if isinstance(about, dict)}
    except (ValueError, TypeError, AttributeError, RecursionError):
        return {}


def _with_sex_in_words(cells: Cells, described: Mapping[str, Mapping[str, Any]]) -> Cells:
    """Replace a code such as 1 by the word that the sidecar's levels give for it."""
    for column in set(SEX_COLUMNS) & set(cells):
        levels = described.get(column, {}).get("Levels")
        meaning = str(levels.get(cells[column], "")) if isinstance(levels, dict) else ""
        word = re.search(r"(?i)\b(female|male|f|m)\b", meaning)
        if word:
            return cells | {column: word[0]}
    return cells


def _visits(root: Path) -> Iterator[Path]:
    for subject in sorted(folder for folder in root.glob("sub-*") if _is_entity(folder)):
        sessions = sorted(folder for folder in subject.glob("ses-*") if _is_entity(folder))
        # A pipeline's output keeps the anatomy beside the sessions.
        yield from sessions if sessions and not (subject / "anat").is_dir() else [subject, *sessions]


def _is_entity(folder: Path) -> bool:
    return folder.is_dir() and bool(re.fullmatch("(sub|ses)-[a-zA-Z0-9+]+", folder.name))


def _is_fine(path: Path) -> bool:
    grid = read_grid(path)
    return grid is not None and has_fine_voxels(grid)
