"""A cohort's numbers as a long table, with a row for each, and the dictionary of both its tables."""

import csv
import io
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from ...core.files import as_text, replacing, write_table
from ...results.measures.catalogue import meaning_of, unit_of
from .summary import Column, Layout, Summary

LONG_TABLE = "cohort-long.csv"
DICTIONARY = "cohort-dictionary.csv"
PARTS = ("value", "z", "percentile")
LONG_COLUMNS = {
    "id": "The case, as in cohort.csv, which has its age, its sex and the columns of your table.",
    "usable": "1 if the case may count in a study; 0 if it has failed or was rejected.",
    "name": "The structure, or Hippocampus for the whole.",
    "side": "left or right; both for a measure that compares them.",
    "measure": "What was measured. This dictionary has a row for each.",
    "value": "The number, in the measure's unit.",
    "z": "Its distance from the usual value, in standard deviations, where norms apply.",
    "percentile": "The same as a percentile.",
    "caveat": "Why this number is not to be relied on, if it is not.",
}
WIDE_COLUMNS = {
    "id": "The case.",
    "verdict": "What the automatic checks found: pass, review, fail, or no result.",
    "checked": "What a user did: accepted, corrected or rejected.",
    "icv_ml": "The intracranial volume.",
    "remarks": "The reasons for the verdict, and other notes.",
    "protocol": "What the labels mean. Volumes of different protocols cannot be compared.",
    "age": "In years, at the scan.",
    "sex": "F or M.",
    "network": "The identifier of the network that labelled the case.",
    "norms": "The norms that the z-scores and percentiles come from.",
    "icv_method": "How the intracranial volume was found.",
    "reader": "Who accepted or rejected the case.",
    "comment": "Their comment.",
}


def write_long_table(path: Path, cases: Sequence[Summary]) -> None:
    with replacing(path) as new, new.open("w", encoding="utf-8", errors="replace", newline="") as stream:
        stream.write(_line(list(LONG_COLUMNS)) + "\n")
        for case in cases:
            stream.write(_template(case.layout).format(_line([case.id, int(case.is_usable)]), *case.numbers.split(",")))


@cache
def _template(layout: Layout) -> str:
    """Make a format string for all the rows of a case. The table is written after every decision, so it must be quick.

    Its first field takes the case's own cells, and the others its numbers.
    """
    fields = {column: f"{{{number}}}" for number, column in enumerate(layout.columns, start=1)}
    lines = []
    for column in layout.columns:
        if column.part == "value":
            key = _line(column[:3]).replace("{", "{{").replace("}", "}}")
            numbers = ",".join(fields.get(column._replace(part=part), "") for part in PARTS)
            lines.append(f"{{0}},{key},{numbers},{column.caveat}\n")
    return "".join(lines)


def _line(cells: Sequence[object]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerow(map(as_text, cells))
    return stream.getvalue().removesuffix("\n")


def write_dictionary(path: Path, cases: Sequence[Summary], carried: Sequence[str]) -> None:
    """Describe each column and each measure. `carried` are the columns that come from the user's own table."""
    columns = dict.fromkeys(own for layout in dict.fromkeys(case.layout for case in cases) for own in layout.columns)
    with replacing(path) as new:
        write_table(new, ("file", "column", "value", "unit", "description"), _entries(list(columns), carried))


def _entries(columns: Sequence[Column], carried: Sequence[str]) -> Iterator[tuple[str, ...]]:
    for title, meaning in LONG_COLUMNS.items():
        yield LONG_TABLE, title, "", "", meaning
    for measure in dict.fromkeys(column.measure for column in columns):
        yield LONG_TABLE, "measure", measure, unit_of(measure), meaning_of(measure)
    for title, meaning in (WIDE_COLUMNS | dict.fromkeys(carried, "Copied from your table.")).items():
        yield "cohort.csv", title, "", {"icv_ml": "ml", "age": "years"}.get(title, ""), meaning
    for title, column in {column.title: column for column in columns}.items():
        what = f"{', '.join(filter(None, column[:2]))}. {meaning_of(column.measure)}"
        if column.part == "value":
            yield "cohort.csv", title, "", unit_of(column.measure), what
        else:
            yield "cohort.csv", title, "", "", f"The {column.part.replace('z', 'z-score')} of: {what}"
