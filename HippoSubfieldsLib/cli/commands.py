"""The commands that work on scans and results."""

import itertools
import os
from argparse import Namespace
from collections import Counter
from pathlib import Path

import numpy as np

from ..api import classify_tissues, compare, follow_up, measure, open_atlas, refine, segment
from ..core.errors import InputError
from ..core.options import Options, Settings
from ..results.report.report import result_page
from ..results.store.revising import Wanted
from ..studies.atlases.starter.sources import DEMO_SCAN, starter_folder
from ..studies.cohort.batch import run_batch
from ..studies.cohort.discovery import Selection
from ..studies.cohort.norms import build_norms
from ..studies.cohort.summary import NO_RESULT_VERDICT
from ..studies.cohort.table import INDEX_PAGE, renew_table
from ..studies.follow_up.page import follow_up_page
from ..studies.following import follow_people
from .arguments import DECIDING, DICOM, MEASURING, OF_EVERY_CASE, PERSON, options_from
from .printing import notify, print_page, print_table, show_progress


def segment_scan(arguments: Namespace) -> None:
    _run(arguments, arguments.output, arguments.atlas, options_from(arguments))


def demo(arguments: Namespace) -> None:
    folders = (Path("hipposubfields-demo" + (f"-{number}" if number > 1 else "")) for number in itertools.count(1))
    output = arguments.output or next(folder for folder in folders if arguments.overwrite or not folder.exists())
    open_atlas(notify=notify)
    arguments.scans = [starter_folder() / DEMO_SCAN]
    _run(arguments, output, None, Options())


def _scans(arguments: Namespace) -> tuple[list[Path], Path | None]:
    """Return the scans, and the second one. With --second several times, they are all one examination."""
    seconds = arguments.second or [None]
    return (arguments.scans, seconds[0]) if len(seconds) == 1 else ([*arguments.scans, *seconds], None)


def _run(arguments: Namespace, output: Path, atlas: Path | None, options: Options) -> None:
    scans, second = _scans(arguments)
    result = segment(
        scans,
        output,
        atlas=open_atlas(atlas, split_ca=arguments.split_ca, protocol=arguments.protocol, notify=notify),
        second=second,
        series=arguments.series,
        echo=arguments.echo,
        image_type=arguments.image_type,
        landmarks=arguments.landmarks,
        exclude=arguments.exclude,
        **{name: getattr(arguments, name) for name in MEASURING},
        options=options,
        fine=arguments.fine,
        keep_steps=arguments.keep_steps,
        overwrite=arguments.overwrite,
        listener=(lambda event: None) if arguments.quiet else show_progress,
        notify=notify,
    )
    print_page(result_page(result))
    print(f"Written to {output}; start with {output / 'report.html'}")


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


def again(arguments: Namespace) -> None:
    details = {name: getattr(arguments, name) for name in (*MEASURING, *DICOM, *DECIDING, "dates")}
    scans, second = _scans(arguments)
    measure(arguments.result, scans, second=second, **details, notify=notify)
    _print_where("Measured again", arguments.result)


def carry(arguments: Namespace) -> None:
    details = {name: getattr(arguments, name) for name in (*DICOM, "norms", "restore_automatic")}
    scans, second = _scans(arguments)
    refine(arguments.result, scans, second=second, **details, notify=notify)
    _print_where("Restored" if arguments.restore_automatic else "Refined", arguments.result)


def _print_where(done: str, result: Path) -> None:
    report = result / "report.html"
    print(f"{done}; start with {report}" if report.is_file() else f"{done}, and the cohort's table is up to date.")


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
