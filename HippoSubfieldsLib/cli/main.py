"""The `hipposubfields` command."""

import gc
import io
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from ..core.errors import InputError
from ..core.process import defer_unused_modules, tune_process
from ..core.threads import chosen_threads, usable_threads
from .arguments import make_parser

OK = 0
FAILED = 1
REFUSED = 2


def run() -> int:
    """Run the command as a process of its own."""
    tune_process()
    status = main()
    gc.freeze()  # or leaving would take a third of a second
    return status


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the console cannot show must not fail a finished run
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = make_parser().parse_args(argv)
    try:
        chosen_threads()  # a bad setting is refused before any work
        if argv is None:  # in a process of its own
            _speed_up(arguments)
        module, function = arguments.command.split(":")  # imported late, so that --help answers at once
        getattr(import_module(f".{module}", __package__), function)(arguments)
    except InputError as error:
        return _stop(str(error), REFUSED)
    except KeyboardInterrupt:
        return _stop("Cancelled. No earlier result was lost.", FAILED)
    except MemoryError:
        return _stop("The computer ran out of memory. Close other programs, or crop the scan.", FAILED)
    except OSError as error:
        return _stop(f"{error} No earlier result was lost.", FAILED)
    return OK


def _speed_up(arguments: Namespace) -> None:
    defer_unused_modules()
    if scans := getattr(arguments, "scans", None):
        gc.set_threshold(1_000_000)  # a few scans leave little garbage, and looking for it takes a thirtieth of a run
        if scans[0].name.endswith(".nii.gz") and usable_threads() > 1:  # while the program loads on the other core
            import_module("..formats.volume_files", __package__).read_ahead(scans[0])


def _stop(message: str, status: int) -> int:
    print(f"hipposubfields: {message}", file=sys.stderr)
    return status
