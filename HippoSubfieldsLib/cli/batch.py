from argparse import Namespace
from collections import Counter

from ..base.errors import InputError
from ..cohort.batch import run_batch
from ..cohort.summary import NO_RESULT
from .arguments import options_from
from .printing import notify


def run(arguments: Namespace) -> None:
    details = {name: getattr(arguments, name) for name in ("atlas", "split_ca", "protocol", "jobs", "scheduler")}
    cases = run_batch(arguments.input, arguments.output, **details, options=options_from(arguments), notify=notify)
    counts = Counter(case.verdict for case in cases)
    if set(counts) == {NO_RESULT}:
        raise InputError(f"{arguments.input}: no scan gave a result. {arguments.output / 'index.html'} says why.")
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    print(f"Start at {arguments.output / 'index.html'}")
