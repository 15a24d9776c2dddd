"""Label tables in files: our own CSV, ITK-SNAP's label file, and Slicer's colour tables."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError
from ..core.images.label_table import MAX_STRUCTURES, LabelTable, Role, make_label_table
from ..core.sides import SIDES, Side
from .tables import read_rows, read_text

MAX_VALUE = 999_999
SIDE_WORDS: dict[str, tuple[Side, ...]] = {
    **dict.fromkeys(("left", "l", "lh"), ("left",)),
    **dict.fromkeys(("right", "r", "rh"), ("right",)),
    **dict.fromkeys(("both", ""), SIDES),
}
SNAP_LINE = re.compile(r'\s*(?P<value>\S+)\s+(?P<rgb>\d+\s+\d+\s+\d+)\s+[\d.]+\s+[01]\s+[01]\s+"(?P<name>.*)"\s*')
CTBL_LINE = re.compile(r"\s*(?P<value>\S+)\s+(?P<name>\S+)\s+(?P<rgb>\d+\s+\d+\s+\d+)\s+\d+\s*")
SIDE_IN_NAME = re.compile(r"(?i)^(left|right|lh|rh|l|r)[ _.-]+|[ _.(-]+(left|right|lh|rh|l|r)\)?$")


@dataclass(frozen=True)
class Entry:
    where: str  # file and line, for messages
    value: str
    name: str
    side: str | None = None  # None: the name may say
    rgb: tuple[str, ...] = ()
    role: str = ""  # empty: the name says


def read_label_table(path: Path) -> LabelTable:
    return table_of(read_entries(path), path)


def read_entries(path: Path) -> list[Entry]:
    text = read_text(path)
    lines = [(n, line) for n, line in enumerate(text.splitlines(), start=1) if line.strip() and line.strip()[0] != "#"]
    for pattern in (SNAP_LINE, CTBL_LINE):
        if lines and len(lines[0][1]) < 1000 and pattern.fullmatch(lines[0][1]):
            return list(_by_pattern(path, lines, pattern))
    if "labelvalue" in text[:2000].lower():
        return [
            Entry(
                row.where,
                row.cells["labelvalue"],
                row.cells["name"],
                rgb=tuple(row.cells.get(f"color_{c}", "") for c in "rgb"),
            )
            for row in read_rows(path, ("labelvalue", "name"))
        ]
    rows = read_rows(path, ("value", "name", "side"))
    return [
        Entry(row.where, row.cells["value"], row.cells["name"], row.cells["side"], role=row.cells.get("role", ""))
        for row in rows
    ]


def table_of(entries: Iterable[Entry], path: Path) -> LabelTable:
    names: dict[int, str] = {}
    spellings: dict[str, str] = {}
    colors: dict[str, str] = {}
    roles: dict[str, Role] = {}
    rows = []
    for entry in entries:
        value, name, sides = _parse(entry)
        if value == 0:
            continue
        name = spellings.setdefault(name.casefold(), name)
        if names.setdefault(value, name) != name:
            raise InputError(f"{entry.where}: the value {value} is also given to {names[value]!r}. Keep one of them.")
        if entry.rgb and all(re.fullmatch("[0-9]{1,3}", channel) and int(channel) < 256 for channel in entry.rgb):
            colors.setdefault(name, "#" + bytes(map(int, entry.rgb)).hex())
        if entry.role and roles.setdefault(name, _role(entry)) != _role(entry):
            raise InputError(f"{entry.where}: {name!r} has another role in an earlier row. Give it one role.")
        rows += [(value, name, side) for side in sides]
    if not 1 <= len(set(names.values())) <= MAX_STRUCTURES:
        raise InputError(f"{path}: it names {len(set(names.values()))} structures. List 1 to {MAX_STRUCTURES}.")
    return make_label_table(dict.fromkeys(rows), colors, roles)


def _role(entry: Entry) -> Role:
    words = " ".join(entry.role.lower().split()).replace("neighbor", "neighbour")
    if words not in list(Role):
        raise InputError(f"{entry.where}: the role {entry.role!r} is unknown. Choose one of {', '.join(Role)}.")
    return Role(words)


def _by_pattern(path: Path, lines: list[tuple[int, str]], pattern: re.Pattern[str]) -> Iterator[Entry]:
    for number, line in lines:
        if len(line) > 1000 or not (found := pattern.fullmatch(line)):
            raise InputError(f"{path}, line {number}: it is not laid out like the first label. Correct it.")
        name = found["name"].replace("_", " ") if pattern is CTBL_LINE else found["name"]  # as Slicer does
        yield Entry(f"{path}, line {number}", found["value"], name, rgb=tuple(found["rgb"].split()))


def _parse(entry: Entry) -> tuple[int, str, tuple[Side, ...]]:
    name = unicodedata.normalize("NFC", " ".join(entry.name.split()))
    side = entry.side
    if side is None:
        found = SIDE_IN_NAME.search(name[:200])
        name, side = (SIDE_IN_NAME.sub("", name, count=1), found[1] or found[2]) if found else (name, "")
    number = re.fullmatch(r"([0-9]{1,6})([.,]0{1,2})?", entry.value)
    if not number:
        raise InputError(
            f"{entry.where}: the value {entry.value!r} is no whole number from 0 to {MAX_VALUE}. Correct it."
        )
    if not name or not name.isprintable():
        raise InputError(f"{entry.where}: the name is empty or holds control characters. Correct it.")
    if side.lower() not in SIDE_WORDS:
        raise InputError(f"{entry.where}: the side {side!r} is unknown. Write left, right or both.")
    return int(number[1]), name, SIDE_WORDS[side.lower()]
