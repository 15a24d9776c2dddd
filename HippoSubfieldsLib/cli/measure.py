from argparse import Namespace
from pathlib import Path

from ..api import measure, refine
from ..studies.cohort.norms import build_norms
from .arguments import DECIDING, DICOM, MEASURING
from .printing import notify


def again(arguments: Namespace) -> None:
    details = {name: getattr(arguments, name) for name in (*MEASURING, *DICOM, *DECIDING, "second", "dates")}
    measure(arguments.result, arguments.scans, **details, notify=notify)
    _print_where("Measured again", arguments.result)


def carry(arguments: Namespace) -> None:
    details = {name: getattr(arguments, name) for name in (*DICOM, "second", "norms", "restore_automatic")}
    refine(arguments.result, arguments.scan, **details, notify=notify)
    _print_where("Restored" if arguments.restore_automatic else "Refined", arguments.result)


def _print_where(done: str, result: Path) -> None:
    report = result / "report.html"
    print(f"{done}; start with {report}" if report.is_file() else f"{done}, and the cohort's table is up to date.")


def norms(arguments: Namespace) -> None:
    build_norms(arguments.batch, arguments.output, name=arguments.name, overwrite=arguments.overwrite, notify=notify)
