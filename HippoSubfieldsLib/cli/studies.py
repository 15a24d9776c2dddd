"""The commands for follow-ups, cohorts and tissues."""

import os
from argparse import Namespace
from collections import Counter

import numpy as np

from ..api.comparing import compare
from ..api.following import follow_up
from ..api.tissues import classify_tissues
from ..core.errors import InputError
from ..core.options import Settings
from ..results.store.revising import Wanted
from ..studies.atlases.opening import open_atlas
from ..studies.cohort.batch import run_batch
from ..studies.cohort.discovery import Selection
from ..studies.cohort.norms import build_norms
from ..studies.cohort.summary import NO_RESULT_VERDICT
from ..studies.cohort.table import INDEX_PAGE, renew_table
from ..studies.follow_up.page import follow_up_page
from ..studies.following import follow_people
from .arguments import DICOM, OF_EVERY_CASE, PERSON, options_from
from .printing import notify, print_page, print_table, show_progress


def follow(arguments: Namespace) -> None:
    result = follow_up(
        arguments.scans,
        arguments.output,
        atlas=open_atlas(arguments.atlas, split_ca=arguments.split_ca, protocol=arguments.protocol, notify=notify),
        **{name: getattr(arguments, name) for name in (*PERSON, *DICOM, "id", "dates", "exclude")},
        options=options_from(arguments),
        overwrite=arguments.overwrite,
        listener=show_progress,
        notify=notify,
    )
    print_page(follow_up_page(result.comparison, [scan.run for scan in result.scans], (), result.scans[0].site_norms))
    print(f"Written to {arguments.output}")


def norms(arguments: Namespace) -> None:
    details = {name: getattr(arguments, name) for name in ("name", "controls", "overwrite")}
    build_norms(arguments.batch, arguments.output, **details, notify=notify)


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
    if arguments.follow_up:
        follow_people(output, notify)
    counts = Counter(case.verdict for case in cases)
    if set(counts) == {NO_RESULT_VERDICT}:
        raise InputError(f"{arguments.input}: no scan gave a result. {output / INDEX_PAGE} says why.")
    print(", ".join(f"{count} {verdict}" for verdict, count in counts.items()))
    print(f"Start at {output / INDEX_PAGE}")


def compare_groups(arguments: Namespace) -> None:
    details = {name: getattr(arguments, name) for name in ("group", "adjust", "site", "levels", "table", "overwrite")}
    compare(arguments.cohort, arguments.output, **details, notify=notify)
    print(f"Written to {arguments.output}; start with {arguments.output / 'report.html'}")


def classify(arguments: Namespace) -> None:
    details = {"method": arguments.method, "overwrite": arguments.overwrite, "notify": notify}
    tissues = classify_tissues(
        arguments.scan, arguments.output, atlas=open_atlas(arguments.atlas, notify=notify), **details
    )
    millilitres = [np.count_nonzero(tissues.array == value) * tissues.grid.voxel_volume / 1000 for value in (1, 2, 3)]
    where = "ml in the subcortical box" if arguments.method == "ehrm" else "ml"
    print_table(["", "CSF", "grey", "white"], [[where, *(f"{volume:.0f}" for volume in millilitres)]])
    print(f"Written to {arguments.output}")
