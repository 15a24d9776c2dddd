from argparse import Namespace

from ..api import measure
from ..cohort.norms import build_norms
from .arguments import MEASURING
from .printing import notify, print_norms


def again(arguments: Namespace) -> None:
    details = {name: getattr(arguments, name) for name in (*MEASURING, "second", "series", "dates")}
    print_norms(measure(arguments.result, arguments.scans, **details, notify=notify))
    print(f"Measured again; start with {arguments.result / 'report.html'}")


def norms(arguments: Namespace) -> None:
    build_norms(arguments.batch, arguments.output, name=arguments.name, overwrite=arguments.overwrite, notify=notify)
