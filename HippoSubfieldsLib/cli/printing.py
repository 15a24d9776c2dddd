"""Progress goes to standard error, results to standard output."""

import sys
from collections.abc import Sequence

from ..core.events import Progress, StepFinished
from ..results.report.page import Page, Table

PLAIN = str.maketrans({"\N{MINUS SIGN}": "-", "±": "+-", "³": "3", "↓": "low", "↑": "high"})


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


def print_page(page: Page) -> None:
    """Print the tables that begin on a page's first sheet, its findings and its verdict, in plain characters."""
    for title in (block.title for block in page.first if isinstance(block, Table)):
        table = page.whole_table(title).spread()
        rows = [[row.name, *(cell.text for cell in row.cells)] for row in table.rows]
        header, *rows = ([text.translate(PLAIN) for text in row] for row in ([table.title, *table.columns], *rows))
        print_table(header, rows)
    print(" ".join(page.findings).translate(PLAIN))
    print(f"Verdict: {page.banner.verdict}")
    for remark in page.banner.remarks:
        print(f"  {remark}")
