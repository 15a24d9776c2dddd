"""The scans of a BIDS data set, a folder or a manifest."""

import hashlib
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ..base.errors import InputError
from ..formats.scan_files import VOLUME_ENDINGS, is_dicom
from ..formats.stored_files import ending
from ..formats.tables import read_rows
from .store import COHORT, Member

BIDS_NAME = re.compile(r"(sub-[a-zA-Z0-9+]+(?:_[a-z]+-[a-zA-Z0-9+]+)*)_(T[12]w)\.nii(?:\.gz)?")


def find_members(source: Path, output: Path, earlier: Sequence[Member]) -> list[Member]:
    """A scan that was in the cohort `earlier` keeps its place there, whatever has been added since."""
    if source.is_file():
        found = list(_from_manifest(source))
    elif not source.is_dir():
        raise InputError(f"{source}: there is no such file. Check the path.")
    else:
        found = list(_from_bids(source)) or list(_from_folder(source, output))
    if not found:
        raise InputError(f"{source}: no scan was found here. Give a BIDS data set, a folder of scans, or a manifest.")
    places, taken = {each.id: each.prefix for each in earlier}, {each.prefix.lower() for each in earlier}
    members: dict[str, Member] = {}
    for member in found:
        if member.id in members:
            raise InputError(f"{source}: the id {member.id!r} is used twice. Give each row its own.")
        prefix = places.get(member.id) or (
            _prefix(member.id, distinct=True) if member.prefix.lower() in taken else member.prefix
        )
        taken.add(prefix.lower())
        members[member.id] = replace(member, prefix=prefix)
    return list(members.values())


def _from_manifest(path: Path) -> Iterator[Member]:
    """A file that is missing fails its own case alone."""
    for row in read_rows(path, ("id", "image")):
        if not row.cells["id"]:
            raise InputError(f"{row.where}: the id is empty. Fill it in.")
        scan, second = (row.cells.get(column, "").replace("\\", "/") for column in ("image", "second"))
        paths = os.path.abspath(path.parent / scan), second and os.path.abspath(path.parent / second)
        yield Member(row.cells["id"], _prefix(row.cells["id"]), *paths)


def _from_bids(root: Path) -> Iterator[Member]:
    """Every T1w, and the T2w of a session that has none."""
    for folder in sorted([*root.glob("sub-*/anat"), *root.glob("sub-*/ses-*/anat")]):
        named = [(path, name) for path in sorted(folder.iterdir()) if (name := BIDS_NAME.fullmatch(path.name))]
        named = [(path, name) for path, name in named if not re.search("_part-(phase|real|imag)", path.name)]
        wanted = min((name[2] for _, name in named), default="")
        for stem, path in {name[1]: path for path, name in named if name[2] == wanted}.items():
            home = "/".join(re.findall(r"(?:^sub|(?<=_)ses)-[^_]+", stem))
            yield Member(stem, f"{home}/anat/{re.sub('_desc-[^_]+', '', stem)}", os.path.abspath(path))


def _from_folder(root: Path, output: Path) -> Iterator[Member]:
    """Volume files and folders of DICOM files, at any depth; but no results, hidden files or links to folders."""
    for parent, folders, names in os.walk(root):
        here = Path(parent)
        folders[:] = sorted(name for name in folders if name[0] != "." and (here / name).resolve() != output.resolve())
        if {"run.json", COHORT} & set(names):
            folders.clear()
            continue
        files = [here / name for name in sorted(names) if name[0] != "."]
        scans = [path for path in files if ending(path) in VOLUME_ENDINGS and ending(path) != ".img"]
        if any(is_dicom(path) for path in files[:20] if path.name != "DICOMDIR" and os.access(path, os.R_OK)):
            scans.append(here)
        for path in scans:
            id = path.relative_to(root).as_posix() if path != root else "scan"
            yield Member(
                id, _prefix(re.sub(r"(?i)\.\w+(\.gz)?$", "", id) if path != here else id), os.path.abspath(path)
            )


def _prefix(id: str, *, distinct: bool = False) -> str:
    """BIDS allows only letters and digits in a label, which also keeps an id from naming a path."""
    label = re.sub("[^a-zA-Z0-9]", "", id.removeprefix("sub-"))[:40]
    if distinct or not label:
        label += hashlib.sha256(id.encode(errors="replace")).hexdigest()[:8]
    return f"sub-{label}/anat/sub-{label}"
