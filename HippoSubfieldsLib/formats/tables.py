"""CSV tables as people and spreadsheets save them."""

import codecs
import csv
import io
from dataclasses import dataclass
from pathlib import Path

from ..core.errors import InputError

MAX_TABLE_BYTES = 5_000_000
DELIMITERS = ",;\t|"
HEADER_WITHIN_ROWS = 20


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
    raise InputError(f"{path}: no line names the columns {', '.join(columns)}. Add that header.")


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
