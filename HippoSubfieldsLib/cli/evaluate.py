import tempfile
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

from ..api.evaluation import Score, compare_label_maps, evaluate_cases, mean_agreement
from ..core.errors import InputError, about
from ..core.events import Step
from ..core.files import replacing, write_table
from ..core.images.similarity import Agreement
from ..formats.label_files import read_label_table
from ..formats.labelled_sets import Source, read_manifest, read_source
from ..formats.volume_files import read_labels
from ..segmentation.atlas.model import Atlas
from ..studies.atlases.cases import build_atlas_folder
from ..studies.atlases.opening import open_atlas
from .arguments import options_from
from .printing import notify, print_table

FIGURES = [field.name for field in fields(Agreement)]


def pair(arguments: Namespace) -> None:
    found = read_labels(arguments.found)
    reference = read_labels(arguments.reference)
    table = read_label_table(arguments.labels) if arguments.labels else None
    with about(f"{arguments.found} and {arguments.reference}"):
        scores = compare_label_maps(found, reference, table)
    _print_figures(scores)
    _write(scores, arguments.output)


def against_manifest(arguments: Namespace) -> None:
    atlas = open_atlas(arguments.atlas, split_ca=arguments.split_ca, protocol=arguments.protocol, notify=notify)
    table = read_label_table(arguments.labels) if arguments.labels else atlas.table
    _evaluate(atlas, Source(read_manifest(arguments.manifest), table), arguments)


def leave_one_out(arguments: Namespace) -> None:
    side = None if arguments.side == "both" else arguments.side
    source = read_source(arguments.manifest, arguments.labels, side=side, notify=notify)
    if arguments.atlas:
        _evaluate(open_atlas(arguments.atlas), source, arguments)
        return
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "atlas"
        template = open_atlas(notify=notify).template
        build_atlas_folder(source.cases, source.table, template, folder, name="cross-validation", notify=notify)
        _evaluate(open_atlas(folder), source, arguments)


def _evaluate(atlas: Atlas, source: Source, arguments: Namespace) -> None:
    cases = source.cases
    table = source.table
    scores: list[Score] = []
    if arguments.learned and atlas.network and {case.subject for case in cases} & set(atlas.network.people):
        notify("The atlas's network is left out for the subjects that it was trained on.")
    for number, found in enumerate(evaluate_cases(atlas, cases, table, options_from(arguments)), start=1):
        scores += found
        notify(f"Measured {number} of {len(cases)}")
    if not scores:
        raise InputError(f"{arguments.manifest}: its label maps hold none of the table's values. Give --labels.")
    print_steps(scores)
    print("\nFinal labels")
    _print_figures([score for score in scores if score.step == Step.CONTOURS])
    _write(scores, arguments.output)


def print_steps(scores: Sequence[Score]) -> None:
    """Mean Dice after each step, for each side and both."""
    steps = [str(step) for step in Step if any(score.step == step for score in scores)]
    sides = sorted({score.side for score in scores})
    for chosen in [[side] for side in sides] + ([sides] if len(sides) > 1 else []):
        here = [score for score in scores if score.side in chosen]
        rows = [
            [
                name,
                *(f"{mean_agreement(s for s in here if (s.name, s.step) == (name, step)).dice:.3f}" for step in steps),
            ]
            for name in dict.fromkeys(score.name for score in here)
        ]
        print(f"\nMean Dice, {' and '.join(chosen)}")
        print_table(["structure", *steps], rows)


def _print_figures(scores: Sequence[Score]) -> None:
    rows = []
    for key in dict.fromkeys((score.name, score.side) for score in scores):
        mean = mean_agreement(score for score in scores if (score.name, score.side) == key)
        rows.append([*key, *(f"{figure:.3f}" for figure in astuple(mean))])
    print_table(["structure", "side", *FIGURES], rows)


def _write(scores: Sequence[Score], output: Path | None) -> None:
    if output is not None:
        rows = [(score.case, score.step, score.name, score.side, *astuple(score.agreement)) for score in scores]
        with replacing(output) as path:
            write_table(path, ["id", "step", "name", "side", *FIGURES], rows)
