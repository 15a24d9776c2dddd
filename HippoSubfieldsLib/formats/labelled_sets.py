"""Sets of labelled scans: our own manifest, and those of ASHS, the Decathlon and nnU-Net."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.events import Notify, warning
from ..core.images.label_table import LabelTable
from ..core.sides import SIDES, Side
from .label_files import Entry, read_entries, table_of
from .tables import read_rows, read_text
from .volume_files import read_labels

COLUMNS = ("id", "subject", "image", "labels")
FILES = ("image", "labels", "second", "tissues")
MAX_CASES = 2000
ASHS_VARIABLES = "ashs_atlas_vars.sh"


@dataclass(frozen=True)
class Case:
    id: str
    subject: str  # the person: two scans of one person share it
    image: Path
    labels: Path
    second: Path | None = None  # a scan in the other contrast
    tissues: Path | None = None  # 1 CSF, 2 grey, 3 white
    right_labels: Path | None = None  # where `labels` holds the left side alone
    side: Side | None = None  # of a crop, if it is known
    on_scan_voxels: bool = False  # labels of the scan's size lie on its voxels, whatever their own header says


def read_manifest(path: Path) -> list[Case]:
    cases: dict[str, Case] = {}
    rows = read_rows(path, COLUMNS)
    check_count(len(rows), path)
    for row in rows:
        for column in COLUMNS:
            if not row.cells[column]:
                raise InputError(f"{row.where}: the {column} is empty. Fill it in.")
        image, labels = (existing_file(path, row.cells[column], row.where) for column in FILES[:2])
        second, tissues = (
            existing_file(path, row.cells[c], row.where) if row.cells.get(c) else None for c in FILES[2:]
        )
        id, subject = (unicodedata.normalize("NFC", row.cells[name]) for name in COLUMNS[:2])
        case = Case(id, subject, image, labels, second, tissues)
        if cases.setdefault(case.id, case) is not case:
            raise InputError(f"{row.where}: the id {case.id!r} is used twice. Give each row its own.")
    return list(cases.values())


def check_count(count: int, path: Path) -> None:
    if not 1 <= count <= MAX_CASES:
        raise InputError(f"{path}: there are {count} cases. An atlas takes 1 to {MAX_CASES}.")


def existing_file(manifest: Path, name: str, where: str) -> Path:
    """Find a file that a manifest names, or a folder of DICOM files."""
    path = manifest.parent / name.replace("\\", "/")
    try:
        if path.is_file() or path.is_dir():
            return path
    except OSError:  # a name too long for the file system
        pass
    raise InputError(f"{where}: there is no file {path}. Give paths relative to the manifest.")


@dataclass(frozen=True)
class Source:
    cases: list[Case]
    table: LabelTable


def read_source(path: Path, labels: Path | None, *, side: Side | None, notify: Notify) -> Source:
    """An ASHS manifest or package, a Decathlon or nnU-Net folder, or our own manifest. `side` is that of crops."""
    path = path.parent if path.name in (ASHS_VARIABLES, "dataset.json") else path
    if (path / ASHS_VARIABLES).is_file():
        cases = _ashs_package(path)
        labels = labels or _within(path, "snap/snaplabels.txt")
    elif (path / "dataset.json").is_file():
        cases, entries, ignored = _nnunet_folder(path, side)
        notify(
            warning("the folder does not say which cases are of one person, so each counts as a subject of its own.")
        )
        for value in ignored:
            notify(warning(f"nnU-Net ignores the value {value}. Here those voxels count as background."))
        if labels is None:
            return _completed(cases, entries, path / "dataset.json", notify, ignored)
        return _completed(cases, read_entries(labels), labels, notify, ignored)
    elif path.is_dir():
        raise InputError(
            f"{path}: it holds neither {ASHS_VARIABLES} nor dataset.json. Give such a folder, or a manifest."
        )
    elif re.search(
        r"(?i)\bsubject\b.*\blabels\b|\blabels\b.*\bsubject\b", re.sub("(?m)^#.*", "", read_text(path)[:5000])
    ):
        if labels is None:
            raise InputError(f"{path}: a manifest needs a label table. Give --labels.")
        return Source(read_manifest(path), table_of(read_entries(labels), labels))
    else:
        cases = _ashs_manifest(path)
        labels = labels or path.parent / "snaplabels.txt"
        if not labels.is_file():
            raise InputError(f"{path}: a manifest needs a label table. Give --labels.")
    return _completed(cases, read_entries(labels), labels, notify)


def _completed(
    cases: list[Case], entries: list[Entry], path: Path, notify: Notify, ignored: Collection[int] = ()
) -> Source:
    """Such label files are often out of date, and dropping what an expert drew would be a silent loss."""
    check_count(len(cases), path)
    drawn: set[int] = set()
    for file in (file for case in cases for file in (case.labels, case.right_labels) if file):
        drawn |= set(np.unique(read_labels(file).array).tolist())
    listed = {
        value for structure in table_of(entries, path).structures for side in SIDES for value in structure.sources[side]
    }
    for value in (unnamed := sorted(drawn - listed - {0, *ignored})):
        notify(warning(f"{path.name} does not name the label maps' value {value}. It is kept as 'Label {value}'."))
    return Source(
        cases, table_of([*entries, *(Entry(str(path), str(value), f"Label {value}") for value in unnamed)], path)
    )


def _ashs_manifest(path: Path) -> list[Case]:
    cases: dict[str, Case] = {}
    for number, line in enumerate(read_text(path).splitlines(), start=1):
        words = line.split("#")[0].split()
        if not words:
            continue
        where = f"{path}, line {number}"
        if len(words) != 5:
            raise InputError(f"{where}: it has {len(words)} fields. An ASHS line is ID T1 T2 SEG_LEFT SEG_RIGHT.")
        t1, t2, left, right = (existing_file(path, word, where) for word in words[1:])
        if words[0] in cases:
            raise InputError(f"{where}: the id {words[0]!r} is used twice. Give each row its own.")
        cases[words[0]] = Case(words[0], words[0], t2, left, second=t1, right_labels=right, on_scan_voxels=True)
    return list(cases.values())


def _ashs_package(folder: Path) -> list[Case]:
    """Whole scans where the package has them, as they align better and add T1; else its crops."""
    variables = dict(
        re.findall(r"(?m)^\s*(?:export\s+)?(\w+)=[\"']?([^\"'\n#]*)", read_text(_within(folder, ASHS_VARIABLES)))
    )
    homes = sorted(entry for entry in (folder / "train").glob("train*") if entry.is_dir())
    stated = variables.get("ASHS_ATLAS_N", "").strip()
    if stated.isdecimal() and int(stated) != len(homes):
        raise InputError(f"{folder}: it should hold {stated} subjects and has {len(homes)}. Unpack the atlas again.")
    cases = []
    for home in (f"train/{home.name}" for home in homes):
        name = Path(home).name
        has = {child.name for child in (folder / home).iterdir()}
        sides = [side for side in SIDES if f"tse_native_chunk_{side}_seg.nii.gz" in has] or list(SIDES)
        if {"tse.nii.gz", "seg_left.nii.gz", "seg_right.nii.gz"} <= has:
            t2, left, right = (_within(folder, f"{home}/{name}.nii.gz") for name in ("tse", "seg_left", "seg_right"))
            t1 = _within(folder, f"{home}/mprage.nii.gz") if "mprage.nii.gz" in has else None
            cases.append(Case(name, name, t2, left, second=t1, right_labels=right, on_scan_voxels=True))
            continue
        for side in sides:
            image, labels = (_within(folder, f"{home}/tse_native_chunk_{side}{end}.nii.gz") for end in ("", "_seg"))
            cases.append(Case(f"{name}-{side}", name, image, labels, side=side, on_scan_voxels=True))
    return cases


def _nnunet_folder(folder: Path, side: Side | None) -> tuple[list[Case], list[Entry], list[int]]:
    path = _within(folder, "dataset.json")
    try:
        description = json.loads(read_text(path))
        # The Decathlon maps values to names; nnU-Net 2 maps names to values, or to lists of them for regions.
        pairs = [
            (key, item) if isinstance(item, str) and key.isdecimal() else (item, key)
            for key, item in description["labels"].items()
        ]
        ignored = [int(value) for value, name in pairs if name == "ignore"]
        names = _names_of_values([pair for pair in pairs if pair[1] != "ignore"])
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: it lists no labels. Correct it, or give --labels with a manifest.") from error
    entries = [Entry(str(path), value, name) for value, name in names.items()]
    cases = []
    for labels in sorted(file for file in (folder / "labelsTr").glob("*") if file.name[0] != "."):
        id, ending = re.findall(r"(?is)^(.*?)((?:\.[^.]*)?(?:\.gz)?)$", labels.name)[0]
        channels = [f"imagesTr/{id}{end}{ending}" for end in ("", "_0000", "_0001")]
        image, *second = [
            _within(folder, name)
            for name in [channel for channel in channels if (folder / channel).exists()] or channels[:1]
        ]
        cases.append(
            Case(id, id, image, _within(folder, f"labelsTr/{labels.name}"), second[0] if second else None, side=side)
        )
    return cases, entries, ignored


def _names_of_values(pairs: list[tuple[Any, str]]) -> dict[str, str]:
    """Regions overlap, so a value is named after the smallest that holds it. Values that share it stay apart."""
    regions = [
        ([str(value) for value in values] if isinstance(values, list) else [str(values)], name)
        for values, name in pairs
    ]
    names = {value: name for values, name in sorted(regions, key=lambda region: -len(region[0])) for value in values}
    shared = Counter(names.values())
    of_region = {name for values, name in regions if len(values) > 1}
    ordered = dict.fromkeys(value for values, _ in regions for value in values)
    apart = {name for name in of_region if shared[name] > 1}
    return {value: f"{names[value]} {value}" if names[value] in apart else names[value] for value in ordered}


def _within(folder: Path, name: str) -> Path:
    path = folder / name
    if not path.resolve().is_relative_to(folder.resolve()):
        raise InputError(f"{path}: it is a link that leads out of the atlas. Replace it with the file itself.")
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Unpack the atlas again.")
    return path
