"""CSV tables as people and spreadsheets save them, and what their rows say about a person."""

import codecs
import csv
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..core.errors import InputError
from ..core.person import UNKNOWN

MAX_TABLE_BYTES = 5_000_000
DELIMITERS = ",;\t|"
HEADER_WITHIN_ROWS = 20
YEARS_IN = {"year": 1.0, "month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25}
UNIT_WORDS = {"y": "year", "yr": "year", "m": "month", "mo": "month", "wk": "week", "d": "day"}
AT_SCAN = {"age", "at", "in", "of", "scan", "mri", "visit", "session", "exam", "patient", "subject"}
SEX_COLUMNS = ("sex", "gender", "patientsex", "patient sex", "patient_sex")
PERSON_COLUMNS = ("subject", "participant_id", "person")
NOT_CARRIED = ("", "id", "image", "second", "third", "participant_id", "session_id")


class MissingHeaderError(InputError):
    """A table lacks a column that it must have."""


@dataclass(frozen=True)
class Row:
    where: str  # file and line, for messages
    cells: dict[str, str]


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as stream:
            raw = stream.read(MAX_TABLE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened ({error.strerror}). Check the path.") from error
    if len(raw) > MAX_TABLE_BYTES:
        raise InputError(f"{path}: it is larger than the limit of {MAX_TABLE_BYTES:,} bytes. Check that it is a table.")
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the table as 'CSV UTF-8'.") from error
    if "\0" in text:
        raise InputError(f"{path}: this is not UTF-8 text. Save the table as 'CSV UTF-8'.")
    return text.rstrip("\x1a")


def read_rows(path: Path, columns: tuple[str, ...]) -> list[Row]:
    """The rows below the first line that names all of `columns`, in any case and order."""
    text = read_text(path)
    for delimiter in DELIMITERS:
        lines = _split(path, text, delimiter)
        for position, (_, cells) in enumerate(lines[:HEADER_WITHIN_ROWS]):
            header = [cell.lower() for cell in cells]
            if set(columns) <= set(header):
                return _rows(path, header, columns, lines[position + 1 :])
    raise MissingHeaderError(f"{path}: no line names the columns {', '.join(columns)}. Add that header.")


def _split(path: Path, text: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}. Save the table again as CSV.") from error
    return [(number, cells) for number, cells in lines if any(cells)]


def _rows(path: Path, header: list[str], columns: tuple[str, ...], lines: list[tuple[int, list[str]]]) -> list[Row]:
    for column in columns:
        if header.count(column) > 1:
            raise InputError(f"{path}: the column {column} occurs twice. Remove one.")
    rows = []
    for number, cells in lines:
        if any(cells[len(header) :]):
            raise InputError(f"{path}, line {number}: it has more cells than the header. Put quotes around the text.")
        if [cell.lower() for cell in cells] != header:
            padded = cells + [""] * len(header)
            rows.append(Row(f"{path}, line {number}", dict(zip(header, padded, strict=False))))
    if not rows:
        raise InputError(f"{path}: there are no rows below the header. Add at least one.")
    return rows


@dataclass(frozen=True)
class Particulars:
    age: str = ""  # in years, or as the table has it if that is no number
    sex: str = ""
    subject: str = ""
    note: str = ""  # what was assumed, or not understood
    columns: dict[str, str] = field(default_factory=dict)  # the others


def particulars_in(cells: Mapping[str, str], *, unit: str | None = None) -> Particulars:
    """The keys of `cells` are in lower case. `unit` is that of the age, if a description of the table gives it."""
    about_age = {column: words for column in cells if "age" in (words := _words(column))}
    at_scan = [column for column, words in about_age.items() if all(word in AT_SCAN or _unit(word) for word in words)]
    age_column = min(at_scan, key=len, default=None)
    sex_column = next((column for column in cells if column in SEX_COLUMNS or _words(column)[:1] == ["sex"]), None)
    age = note = ""
    if age_column:
        named_unit = next(filter(None, map(_unit, about_age[age_column])), "year")
        age, note = _in_years(cells[age_column], str(unit or named_unit))
    elif about_age:
        note = f"The column {next(iter(about_age))!r} was not taken for the age at the scan. Name that one 'age'."
    taken = (*NOT_CARRIED, age_column, sex_column)
    return Particulars(
        age=age,
        sex=cells[sex_column] if sex_column else "",
        subject=next((cells[column] for column in PERSON_COLUMNS if cells.get(column)), ""),
        note=note,
        columns={column: cell for column, cell in cells.items() if column not in taken},
    )


def _words(column: str) -> list[str]:
    return re.findall(r"[a-z]+", column.replace("patientage", "age").replace("ageat", "age at "))


def _unit(word: str) -> str | None:
    word = word.lower().removesuffix("s")
    return word if word in YEARS_IN else UNIT_WORDS.get(word)


def _in_years(cell: str, unit: str) -> tuple[str, str]:
    """Convert an age to years, with a note if it cannot be understood."""
    known_unit = _unit(unit.strip())
    if known_unit == "year" or cell.lower() in UNKNOWN:
        return cell, ""
    try:
        return f"{float(cell.replace(',', '.')) * YEARS_IN[known_unit or '']:.2f}", ""
    except (KeyError, ValueError):
        return "", f"The age of {cell!r} in {unit!r} was not understood. Give it in years."
