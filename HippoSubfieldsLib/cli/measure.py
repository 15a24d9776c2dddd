"""The commands that bring a stored result up to date."""

from argparse import Namespace
from pathlib import Path

from ..api.measuring import measure, refine
from .arguments import DECIDING, DICOM, MEASURING, scans_from
from .printing import notify


def again(arguments: Namespace) -> None:
    details = {name: getattr(arguments, name) for name in (*MEASURING, *DICOM, *DECIDING, "dates")}
    scans, second = scans_from(arguments)
    measure(arguments.result, scans, second=second, **details, notify=notify)
    _print_where("Measured again", arguments.result)


def carry(arguments: Namespace) -> None:
    details = {name: getattr(arguments, name) for name in (*DICOM, "norms", "restore_automatic")}
    scans, second = scans_from(arguments)
    refine(arguments.result, scans, second=second, **details, notify=notify)
    _print_where("Restored" if arguments.restore_automatic else "Refined", arguments.result)


def _print_where(done: str, result: Path) -> None:
    report = result / "report.html"
    print(f"{done}; start with {report}" if report.is_file() else f"{done}, and the cohort's table is up to date.")
