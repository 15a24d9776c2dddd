from argparse import Namespace
from collections import Counter

from ..core.errors import InputError
from ..results.measures.norms import read_norms
from ..studies.cohort.batch import run_batch
from ..studies.cohort.discovery import Selection
from ..studies.cohort.one_case import Extras
from ..studies.cohort.summary import NO_RESULT, write_summary
from .arguments import options_from
from .printing import notify


def run(arguments: Namespace) -> None:
    details = {
        name: getattr(arguments, name) for name in ("atlas", "split_ca", "protocol", "jobs", "scheduler", "renew")
    }
    details["extras"] = Extras(
        arguments.age_from_dicom, arguments.norms and read_norms(arguments.norms), arguments.template_space
    )
    if bool(arguments.output) == bool(arguments.bids_output):
        raise InputError("A batch needs one output folder. Give it with -o, or after the input.")
    output = arguments.output or arguments.bids_output
    selection = Selection(arguments.participant_label, arguments.pair_t2)
    if arguments.level == "group":
        cases = write_summary(output)
    else:
        cases = run_batch(arguments.input, output, selection, **details, options=options_from(arguments), notify=notify)
    counts = Counter(case.verdict for case in cases)
    if set(counts) == {NO_RESULT}:
        raise InputError(f"{arguments.input}: no scan gave a result. {output / 'index.html'} says why.")
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    print(f"Start at {output / 'index.html'}")
