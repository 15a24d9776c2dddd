"""What a manifest or a BIDS table says about a person."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from ..core.person import UNKNOWN

YEARS_IN = {"year": 1.0, "month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25}
UNIT_WORDS = {"y": "year", "yr": "year", "m": "month", "mo": "month", "wk": "week", "d": "day"}
AT_SCAN = {"age", "at", "in", "of", "scan", "mri", "visit", "session", "exam", "patient", "subject"}
SEX_COLUMNS = ("sex", "gender", "patientsex", "patient sex", "patient_sex")
PERSON_COLUMNS = ("subject", "participant_id", "person")
NOT_CARRIED = ("", "id", "image", "second", "participant_id", "session_id")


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
    """With a note."""
    known_unit = _unit(unit.strip())
    if known_unit == "year" or cell.lower() in UNKNOWN:
        return cell, ""
    try:
        return f"{float(cell.replace(',', '.')) * YEARS_IN[known_unit or '']:.2f}", ""
    except (KeyError, ValueError):
        return "", f"The age of {cell!r} in {unit!r} was not understood. Give it in years."
