"""Training a network on an atlas's own subjects."""

import hashlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from ..atlas.model import Atlas, Network, StepWeights, Subject
from ..atlas.network_file import write_network
from ..atlas.storage import load_atlas
from ..base.notices import Notify
from ..base.threads import map_in_threads, single_threaded_blas
from ..images.grid import Grid, nearest_orthogonal
from ..images.image import Image, Probabilities
from ..images.resampling import resample_sharply
from ..images.sampling import sample, sample_fractions
from ..learning.augmentation import Random, random_window, thicken_slices, vary_intensity
from ..learning.export import to_onnx
from ..learning.first_networks import WINDOW, standardise
from ..learning.runtime import run_network
from ..learning.training import Budget, Example, Trainer
from ..learning.window import window_grid
from ..measures.metrics import dice
from ..registration.template import Contrast
from ..registration.transform import Transform

HELD_OUT_SHARE = 0.12
ESTIMATE_AT = 0.8  # of the budget; the held-out subjects join the training after it
WEIGHING_SHARE = 0.08  # of the budget, in which the steps are weighed on those subjects
CLOSING_SECONDS = 10  # kept back for the estimate and the export
SOURCE_SPACING_MM = 0.7  # finer than the window, so that augmentation blurs no more than inference does

Weigh = Callable[[Atlas, Sequence[Subject], float], StepWeights | None]  # on these subjects, within so many seconds


@dataclass(frozen=True, eq=False)
class Source:
    """One subject in one contrast, ready to be drawn from."""

    subject: Subject
    image: Image
    centre: np.ndarray
    axes: np.ndarray  # those of a left hippocampus
    extent: np.ndarray


def train_atlas_folder(folder: Path, *, minutes: float, weigh: Weigh, notify: Notify) -> Network:
    """Train within `minutes`, and store the network in the atlas. An interrupted training is resumed."""
    started, atlas = time.monotonic(), load_atlas(folder)
    people = sorted({subject.person for subject in atlas.subjects})
    held_out = set(np.random.default_rng(0).permutation(people)[: round(HELD_OUT_SHARE * len(people) + 0.3)].tolist())
    checkpoint = folder / f"checkpoint-{_fingerprint(atlas)}.npz"
    with single_threaded_blas():
        jobs = [(subject, contrast) for subject in atlas.subjects for contrast in subject.contrasts]
        sources = list(map_in_threads(lambda job: _source(*job), jobs))
        draw = partial(_draw, size=_window_size(sources), count=atlas.table.count)
        weighing = 60 * minutes * WEIGHING_SHARE
        seconds = max(60 * minutes - (time.monotonic() - started) - weighing - CLOSING_SECONDS, 20 * minutes)
        whole = (tuple(range(1, atlas.table.count)),) if atlas.table.count > 2 else ()
        trainer = Trainer(atlas.table.count, Budget(seconds=seconds), checkpoint, groups=whole)
        if trainer.steps:
            notify(f"Resuming an interrupted training at {trainer.progress:.0%}.")

        def report(progress: float, loss: float) -> None:
            notify(f"Trained {progress:.0%}, {trainer.steps} steps, loss {loss:.3f}")

        def snapshot() -> Network:
            model = to_onnx(trainer.network)
            return Network(cache(lambda: model), tuple(range(1, atlas.table.count)), tuple(people))

        estimate, weights = {}, None
        if held_out and trainer.progress < ESTIMATE_AT:  # any later, the network has seen them
            others = [source for source in sources if source.subject.person not in held_out]
            trainer.train(partial(draw, sources=others), until=ESTIMATE_AT, report=report)
            so_far = replace(snapshot(), people=tuple(sorted(set(people) - held_out)))
            estimate = _estimate(so_far, [source for source in sources if source.subject.person in held_out], atlas)
            unseen = [subject for subject in atlas.subjects if subject.person in held_out]
            weights = weigh(replace(atlas, network=so_far), unseen, weighing)
        trainer.train(partial(draw, sources=sources), report=report)
    network = replace(snapshot(), held_out_dice=estimate, weights=weights)
    write_network(folder, network, atlas.table)
    checkpoint.unlink()
    return network


def _fingerprint(atlas: Atlas) -> str:
    """A checkpoint belongs to one set of subjects: with another, the held-out ones would differ."""
    return hashlib.sha256(repr([(each.id, each.person, each.side) for each in atlas.subjects]).encode()).hexdigest()[
        :12
    ]


def _source(subject: Subject, contrast: Contrast) -> Source:
    axes = nearest_orthogonal(subject.link("left").matrix[:3, :3])
    along = subject.anatomy.labels.labelled_points() @ axes
    image = subject.anatomy.image(contrast)
    if image.grid.spacing.max() > SOURCE_SPACING_MM:
        image = resample_sharply(
            image, Grid.around(image.grid.corners(), spacing=SOURCE_SPACING_MM, axes=image.grid.axes)
        )
    return Source(subject, image, axes @ (along.min(axis=0) + along.max(axis=0)) / 2, axes, np.ptp(along, axis=0))


def _window_size(sources: Sequence[Source]) -> tuple[int, ...]:
    """The labels and a rim, in whole multiples of the network's coarsest voxel."""
    extent = np.median([source.extent for source in sources], axis=0) + 8
    return tuple(np.minimum(8 * np.ceil(extent / 8), WINDOW.size).astype(int).tolist())


def _draw(random: Random, *, sources: Sequence[Source], size: tuple[int, ...], count: int) -> Example:
    source = sources[int(random.integers(len(sources)))]
    points = random_window(random, source.centre, source.axes, size, strength=0.8)
    scan = vary_intensity(random, sample(source.image, points), strength=0.7)
    if random.random() < 0.05:
        scan = thicken_slices(random, scan, thickest=2.5)
    return scan, sample_fractions(source.subject.anatomy.labels, points, count=count)


def _estimate(network: Network, sources: Sequence[Source], atlas: Atlas) -> dict[str, float]:
    """The network's mean Dice on its own, in windows centred on the true labels."""

    def scores(source: Source) -> list[float]:
        grid = window_grid(WINDOW, source.centre, source.axes)
        found = Probabilities(
            run_network(network, standardise(sample(source.image, grid))[None], count=atlas.table.count)[0], grid
        )
        truth = Transform().warp_labels(source.subject.anatomy.labels, grid, count=atlas.table.count).labels().array
        return [dice(found.labels().array == label, truth == label) for label in range(1, atlas.table.count)]

    means = np.ma.masked_invalid(list(map_in_threads(scores, sources))).mean(axis=0).filled(0)
    return {each.name: round(float(mean), 3) for each, mean in zip(atlas.table.structures, means, strict=True)}
