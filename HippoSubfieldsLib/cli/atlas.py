from argparse import Namespace

from ..api.atlases import add_to_atlas, build_atlas, import_atlas, train_atlas
from ..core.protocols import STARTER
from ..results.unfolding.source import fetch_mesh
from ..segmentation.atlas.model import Atlas
from ..studies.atlases.opening import open_atlas
from ..studies.atlases.starter.assembly import fetch_starter
from .printing import notify, print_table

BUILD_OPTIONS = ("name", "credit", "grey_matter_only", "mean_template")


def build(arguments: Namespace) -> None:
    details = {name: getattr(arguments, name) for name in BUILD_OPTIONS}
    _describe(build_atlas(arguments.manifest, arguments.labels, arguments.output, **details, notify=notify))
    print(f"Written to {arguments.output}")


def bring_in(arguments: Namespace) -> None:
    details = {name: getattr(arguments, name) for name in (*BUILD_OPTIONS, "labels", "side")}
    _describe(import_atlas(arguments.source, arguments.output, **details, notify=notify))
    print(f"Written to {arguments.output}")


def add(arguments: Namespace) -> None:
    details = {name: getattr(arguments, name) for name in ("id", "subject", "second", "start_from")}
    _describe(add_to_atlas(arguments.atlas, arguments.scan, arguments.labels, **details, notify=notify))


def train(arguments: Namespace) -> None:
    _describe(
        train_atlas(arguments.atlas, minutes=arguments.minutes, from_starter=arguments.from_starter, notify=notify)
    )


def info(arguments: Namespace) -> None:
    _describe(open_atlas(arguments.atlas, notify=notify))


def fetch(arguments: Namespace) -> None:
    if arguments.unfold:
        print(f"The flat mesh is in {fetch_mesh(notify, arguments.wheels)}")
        return
    folder = fetch_starter(arguments.protocol or STARTER, wheels=arguments.wheels, notify=notify)
    print(f"The starter atlas is in {folder}")


def _describe(atlas: Atlas) -> None:
    subjects = atlas.subjects
    print(f"Atlas: {atlas.name}")
    print(f"Protocol: {atlas.protocol}")
    print(f"Subjects: {len({subject.person for subject in subjects})}")
    contrasts = sorted({contrast for subject in subjects for contrast in subject.contrasts})
    print(f"Scans: {len({subject.id for subject in subjects})} ({', '.join(contrasts)})")
    print(f"Hippocampi: {len(subjects)} ({' and '.join(atlas.sides)}; mirrored, each serves both sides)")
    rows = [
        [structure.name, *map(str, structure.values.values()), structure.role] for structure in atlas.table.structures
    ]
    print_table(["Structure", "left value", "right value", "role"], rows)
    print(f"Network: {atlas.network.summary if atlas.network else 'none'}")
    if atlas.network and (weights := atlas.network.weights):
        print(
            f"Weights: {weights.network:.0%} of the vote for the network; contours at {weights.contours:.0%} strength"
        )
    corrector = atlas.corrector
    if corrector:
        print(f"Corrector: it removes {corrector.errors_removed:.0%} of fusion's errors")
    population = atlas.population
    if population:
        print(f"Mean template: around {population.reference}, with a median NCC of {population.median_ncc:.3f}")
    for line in atlas.all_credits:
        print(line)
