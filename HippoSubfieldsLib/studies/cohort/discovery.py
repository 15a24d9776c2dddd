"""The scans of a BIDS data set, a folder or a manifest."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ...core.errors import InputError
from ...core.events import Notify, silent, warning
from ...formats.bids import find_entries, is_bids, read_people
from ...formats.scan_files import VOLUME_ENDINGS, dicom_files, is_dicom, is_examination
from ...formats.stored_files import ending, is_zip
from ...formats.tables import Particulars, particulars_in, read_rows
from .index import COHORT, Member


@dataclass(frozen=True)
class Selection:
    """The participants and scans to take within a BIDS data set."""

    participants: Sequence[str] | None = None
    pair_t2: bool = False


def find_members(
    source: Path,
    output: Path,
    earlier: Sequence[Member],
    selection: Selection = Selection(),
    notify: Notify = lambda message: None,
) -> list[Member]:
    """A scan that was in the cohort `earlier` keeps its place there, whatever has been added since."""
    if source.is_dir() and is_bids(source):
        found = list(_from_bids(source, selection, notify))
    elif source.exists() and selection != Selection():
        raise InputError(f"{source}: it is no BIDS data set. Leave out --participant-label and --pair-t2.")
    elif source.is_file():
        found = list(_from_manifest(source))
    elif not source.is_dir():
        raise InputError(f"{source}: there is no such file. Check the path.")
    else:
        found = list(_from_folder(source, output, {Path(member.scan).parent for member in earlier}))
    if not found:
        raise InputError(f"{source}: no scan was found here. Give a BIDS data set, a folder of scans, or a manifest.")
    places = {member.id: member.prefix for member in earlier}
    taken = {member.prefix.lower() for member in earlier}
    members: dict[str, Member] = {}
    for member in found:
        if member.id in members:
            raise InputError(f"{source}: the id {member.id!r} is used twice. Give each row its own.")
        prefix = places.get(member.id) or (
            _prefix(member.id, distinct=True) if member.prefix.lower() in taken else member.prefix
        )
        taken.add(prefix.lower())
        members[member.id] = replace(member, prefix=prefix, source=os.path.abspath(source))
    return list(members.values())


def without_dropped(earlier: Sequence[Member], found: Sequence[Member], notify: Notify = silent) -> list[Member]:
    """Mark those of the `earlier` members that their input no longer lists. Another input's members stay."""
    ids = {member.id for member in found}
    renewed = {found[0].source} | {member.source for member in earlier if member.id in ids}
    dropped = [member.id for member in earlier if member.listed and member.source in renewed and member.id not in ids]
    if dropped:
        notify(f"These are no longer in the input, and leave the table. Their files are kept: {', '.join(dropped)}.")
    return [replace(member, listed=False) if member.id in dropped else member for member in earlier]


def _from_manifest(path: Path) -> Iterator[Member]:
    """A file that is missing fails its own case alone."""
    for row in read_rows(path, ("id", "image")):
        if not row.cells["id"]:
            raise InputError(f"{row.where}: the id is empty. Fill it in.")
        cells = {column: row.cells.get(column, "").replace("\\", "/") for column in ("image", "second", "third")}
        scan, second, other = (os.path.abspath(path.parent / cell) for cell in cells.values())
        id = unicodedata.normalize("NFC", row.cells["id"])
        particulars = asdict(particulars_in(row.cells))
        for_signal = [other] if cells["third"] else []
        yield Member(id, _prefix(id), scan, cells["second"] and second, for_signal=for_signal, **particulars)


def _from_bids(root: Path, selection: Selection, notify: Notify) -> Iterator[Member]:
    entries = list(find_entries(root, pair_t2=selection.pair_t2))
    wanted = {f"sub-{label.removeprefix('sub-')}" for label in selection.participants or ()}
    missing = wanted - {entry.name.split("_")[0] for entry in entries}
    if missing:
        raise InputError(f"{root}: it has no participant {', '.join(sorted(missing))}. Check the labels.")
    try:
        people = read_people(root)
    except InputError as error:
        notify(warning(f"no ages were read. {error}"))
        people = {}
    for entry in (entry for entry in entries if not wanted or entry.name.split("_")[0] in wanted):
        home = "/".join(re.findall(r"(?:^sub|(?<=_)ses)-[^_]+", entry.name))
        scan, second = (os.path.abspath(path) if path else "" for path in (entry.scan, entry.second))
        person = asdict(people.get(home) or people.get(home.split("/")[0]) or Particulars())
        prefix = f"{home}/anat/{re.sub('_desc-[^_]+', '', entry.name)}"
        yield Member(
            entry.name, prefix, scan, second, for_signal=list(map(os.path.abspath, entry.for_signal)), **person
        )


def _from_folder(root: Path, output: Path, kept_apart: set[Path]) -> Iterator[Member]:
    """Find volume files, archives and folders of DICOM files, at any depth, but no results or hidden files.

    A folder whose folders are the series of one examination is one case, unless they are to be `kept_apart`.
    """
    taken: set[str] = set()  # DICOM files that an earlier folder's series goes on in
    for parent, folders, names in os.walk(root):
        here = Path(parent)
        folders[:] = sorted(name for name in folders if name[0] != "." and (here / name).resolve() != output.resolve())
        if {"run.json", COHORT} & set(names):
            folders.clear()
            continue
        files = [here / name for name in sorted(names) if name[0] != "." and os.access(here / name, os.R_OK)]
        scans = [path for path in files if ending(path) in (*VOLUME_ENDINGS, ".zip") and ending(path) != ".img"]
        loose = [path for path in files if path not in scans and path.name != "DICOMDIR"]
        if Path(os.path.abspath(here)) not in kept_apart and not scans and is_examination(here, folders):
            folders.clear()
            scans = [here]
        elif any(is_dicom(path) and not is_zip(path) for path in loose[:20]):
            own = set(dicom_files(here)) if not folders else set()
            scans += [] if own and own <= taken else [here]
            taken |= own
        for path in scans:
            id = unicodedata.normalize("NFC", path.relative_to(root).as_posix()) if path != root else "scan"
            yield Member(
                id, _prefix(re.sub(r"(?i)\.\w+(\.gz)?$", "", id) if path != here else id), os.path.abspath(path)
            )


def _prefix(id: str, *, distinct: bool = False) -> str:
    """BIDS allows only letters and digits in a label, which also keeps an id from naming a path."""
    label = re.sub("[^a-zA-Z0-9]", "", id.removeprefix("sub-"))[:40]
    if distinct or not label:
        label += hashlib.sha256(id.encode(errors="replace")).hexdigest()[:8]
    return f"sub-{label}/anat/sub-{label}"
