"""A follow-up's report.html: its dates, its trend, each scan's slices, and the table of changes."""

import base64
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...formats.terminology import spelt_out
from ...results.measures.dependability import Repeatability
from ...results.records.rows import WHOLE
from ...results.records.run import RunRecord
from ...results.records.run_file import RECORD, read_record
from ...results.report.charts import GREY, SIDE_COLORS, Chart, Line, drawn
from ...results.report.pages import write_page
from ...results.report.report import SLICES
from .change import ALL_STRUCTURES, STARTER_WHOLE, Change

CHART_SIZE = (350, 115)


def write_follow_up_page(record: Mapping[str, Any], homes: Sequence[Path], path: Path) -> None:
    runs = [read_record(home / RECORD) for home in homes]
    failed = record["quality"]["verdict"] == "fail"
    changes = [] if failed else [Change(**change) for change in record["changes"]]
    names = [change.name for change in changes]
    whole = next((name for name in (STARTER_WHOLE, WHOLE, ALL_STRUCTURES, *names) if name in names), None)
    wholes = [change for change in changes if change.name == whole]
    charts = list(_trends(wholes))
    shown = [change for change in changes if change.name != whole and _is_shown(change, runs)]
    shown.sort(key=lambda change: names.index(change.name))  # so that the sides stand together
    write_page(
        "follow-up.html",
        path,
        record=record,
        runs=runs,
        findings=["The comparison has failed, so no change can be reported."] if failed else _sentences(wholes),
        pictures=[_embedded(home / SLICES) for home in homes],
        charts=[drawn(chart, *CHART_SIZE, like=charts) for chart in charts],
        changes=[change for change in (*wholes, *shown) if change.scan > 1],
        titles={name: WHOLE if name == STARTER_WHOLE else spelt_out(name) for name in names},
        withheld=sorted(set(names) - {whole, *(change.name for change in shown)}),
        whole=whole,
    )


def _is_shown(change: Change, runs: Sequence[RunRecord]) -> bool:
    return all(Repeatability.of(run).is_shown(change.name) for run in runs)


def _sentences(wholes: Sequence[Change]) -> list[str]:
    found = []
    for change in (change for change in wholes if change.scan == wholes[-1].scan):
        size = f"{change.change_percent:+.1f}%".replace("-", "\N{MINUS SIGN}")
        if change.change_percent_per_year is not None:
            size += f" ({change.change_percent_per_year:+.1f}% a year)".replace("-", "\N{MINUS SIGN}")
        standing = "beyond" if abs(change.change_percent) > change.repeatability_percent else "within"
        error = f"the error of ±{change.repeatability_percent:.1f}%"
        found.append(f"The {change.side} hippocampus has changed by {size}, which is {standing} {error}.")
    return found


def _trends(wholes: Sequence[Change]) -> Iterator[Chart]:
    """For each side, with the band in which it would lie if nothing had changed."""
    for side in dict.fromkeys(change.side for change in wholes):
        own = [change for change in wholes if change.side == side]
        is_dated = bool(own[-1].years)
        times = [change.years or 0.0 if is_dated else change.scan for change in own]
        percents = [change.change_percent for change in own]
        errors = [change.repeatability_percent for change in (own[1], *own[1:])]
        band = [Line("", GREY, times, [sign * error for error in errors], dashed=True) for sign in (-1, 1)]
        marks = [Line("", SIDE_COLORS[side], [time], [percent]) for time, percent in zip(times, percents, strict=True)]
        lines = [*band, Line("", SIDE_COLORS[side], times, percents), *marks]
        across = "Years from scan 1" if is_dated else "Scan"
        yield Chart(f"{side.capitalize()} hippocampus", across, "% from scan 1", lines, from_zero=False)


def _embedded(path: Path) -> str | None:
    """Earlier releases left none. As an image, it can run no script, whatever the file holds."""
    return f"data:image/svg+xml;base64,{base64.b64encode(path.read_bytes()).decode()}" if path.is_file() else None
