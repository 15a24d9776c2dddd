"""Progress goes to standard error, results to standard output."""

import sys
from collections.abc import Sequence

from ..core.events import Progress, StepFinished
from ..results.records.quality import Quality, remarks
from ..results.records.rows import VOLUME, WHOLE, Measure
from ..results.report.findings import percentile_words


def notify(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def show_progress(event: Progress | StepFinished) -> None:
    """A terminal gets a live line; a log gets one line a step."""
    title = f"{event.step.caption:<18}"
    live = sys.stderr.isatty()
    if isinstance(event, StepFinished):
        notify(("\r" if live else "") + f"{title}{event.seconds:6.1f} s")
    elif live:
        print(f"\r{title}{event.fraction:7.0%}", end="", file=sys.stderr, flush=True)


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for first, *others in (header, *rows):
        cells = [cell.rjust(width) for cell, width in zip(others, widths[1:], strict=True)]
        print("  ".join([first.ljust(widths[0]), *cells]))


def print_norms(measures: Sequence[Measure]) -> None:
    for measure in measures:
        if (measure.name, measure.measure) == (WHOLE, VOLUME) and measure.z is not None:
            standing = f"z {measure.z:+.1f}, {percentile_words(measure.percentile or 0)}"
            print(f"The {measure.side} hippocampus against the norms: {standing}")


def print_quality(quality: Quality) -> None:
    print(f"Verdict: {quality.verdict}")
    for remark in remarks(quality):
        print(f"  {remark}")
