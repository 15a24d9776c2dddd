import os
from argparse import Namespace
from collections import Counter

from ..core.errors import InputError
from ..core.options import Settings
from ..results.store.revising import Wanted
from ..studies.cohort.batch import run_batch
from ..studies.cohort.discovery import Selection
from ..studies.cohort.summary import NO_RESULT_VERDICT
from ..studies.cohort.table import INDEX_PAGE, renew_table
from .arguments import OF_EVERY_CASE, options_from
from .printing import notify


def run(arguments: Namespace) -> None:
    if bool(arguments.output) == bool(arguments.bids_output):
        raise InputError("A batch needs one output folder. Give it with -o, or after the input.")
    output = arguments.output or arguments.bids_output
    if arguments.level == "group":
        cases = renew_table(output, notify)
    else:
        wanted = Wanted.of(notify, **{name: getattr(arguments, name) for name in OF_EVERY_CASE})
        atlas = os.path.abspath(arguments.atlas) if arguments.atlas else ""
        settings = Settings(atlas, arguments.split_ca, arguments.protocol, options_from(arguments), wanted.norms)
        selection = Selection(arguments.participant_label, arguments.pair_t2)
        details = {name: getattr(arguments, name) for name in ("jobs", "scheduler", "renew")}
        cases = run_batch(arguments.input, output, selection, settings, wanted, **details, notify=notify)
    counts = Counter(case.verdict for case in cases)
    if set(counts) == {NO_RESULT_VERDICT}:
        raise InputError(f"{arguments.input}: no scan gave a result. {output / INDEX_PAGE} says why.")
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    print(f"Start at {output / INDEX_PAGE}")
