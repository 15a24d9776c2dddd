"""Training a network on an atlas's own subjects, and keeping it if it helps."""

import hashlib
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch

from ...core.events import Notify, warning
from ...core.images.grid import Grid, long_axes, nearest_orthogonal, to_left
from ...core.images.image import Image
from ...core.images.resampling import resample_sharply
from ...core.images.sampling import sample, sample_fractions
from ...core.protocols import STARTER
from ...core.threads import map_in_threads, single_threaded_blas
from ...segmentation.atlas.learned_files import write_network
from ...segmentation.atlas.model import Atlas, Network, Subject, Window
from ...segmentation.atlas.storage import load_atlas
from ...segmentation.learning.examples import Example, Random, random_window, thicken_slices, vary_intensity
from ...segmentation.learning.export import adapted, to_onnx
from ...segmentation.learning.loss import Group, Loss
from ...segmentation.learning.network import SIZE_MULTIPLE, UNet
from ...segmentation.learning.runtime import paired_channels, window_grid
from ...segmentation.learning.training import Budget, Training
from .corrector_training import Weighed, mean_dice, weigh_steps
from .starter.assembly import starter_network
from .starter.sources import FROM_STARTER_CREDITS

SPACING_MM = 0.6
LEAST_SIZE, LARGEST_SIZE = (64, 112, 64), 160  # of the window in use
RIM_IN_USE_MM, RIM_IN_TRAINING_MM = 10, 5  # beyond the labels, on both sides together
SOURCE_SPACING_MM = 0.55  # finer than the window, so that augmentation blurs no more than inference does
BOTH_SCANS_ODDS = 0.7
HELD_OUT_SHARE = 0.15
MOST_TRIED = 12  # of the held-out hippocampi
TRIAL_AT = 0.65  # of the budget. The held-out people join the training after it
LEAST_GAIN = 0.001  # in mean Dice
RATE_FROM_STARTER = 0.3
MOST_STEPS_FROM_STARTER = 120  # for each hippocampus, after which it only learns them by heart
ADAPTING_EXAMPLES = 6


@dataclass(frozen=True, eq=False)
class Source:
    """One subject, ready to be drawn from."""

    subject: Subject
    images: tuple[Image, ...]  # the finest first
    centre: np.ndarray
    axes: np.ndarray  # across, along and up, mirrored so that it looks like a left hippocampus
    extent: np.ndarray

    @staticmethod
    def of(subject: Subject) -> "Source":
        axes = long_axes(nearest_orthogonal(subject.anatomy.link.matrix[:3, :3])) @ to_left(subject.side)[:3, :3]
        places = subject.anatomy.labels.labelled_points() @ axes
        centre = axes @ np.percentile(places, [1, 99], axis=0).mean(axis=0)
        images = sorted(subject.anatomy.images.values(), key=lambda image: image.grid.spacing.min())
        return Source(subject, tuple(map(_finely, images[:2])), centre, axes, np.ptp(places, axis=0))


def window_for(sources: Sequence[Source]) -> Window:
    """Choose the window in which the network is used."""
    size = _size(np.max([source.extent for source in sources], axis=0) + RIM_IN_USE_MM)
    return Window(SPACING_MM, tuple(np.maximum(size, LEAST_SIZE).tolist()))


def plain_example(source: Source, window: Window, *, count: int) -> Example:
    points = window_grid(window, source.centre, source.axes).points()
    views = [(sample(image, points), image.grid.contains(points)) for image in source.images]
    return _example(source, points, views, count)


def varied_example(random: Random, sources: Sequence[Source], window: Window, *, count: int) -> list[Example]:
    """Mostly in a smaller window, which teaches as much for less work."""
    source = sources[int(random.integers(len(sources)))]
    size = window.size if random.random() < 0.2 else _size(source.extent + RIM_IN_TRAINING_MM)
    points = random_window(random, size, window.spacing_mm, strength=0.8) @ source.axes.T.astype(np.float32)
    points += source.centre
    images = (
        source.images
        if random.random() < BOTH_SCANS_ODDS
        else [source.images[int(random.integers(len(source.images)))]]
    )
    views = []
    for image in images:
        intensities = vary_intensity(random, sample(image, points), strength=0.6)
        if random.random() < 0.05:
            intensities = thicken_slices(random, intensities, thickest=2.5 / window.spacing_mm)
        views.append((intensities, image.grid.contains(points)))
    return [_example(source, points, views, count)]


def _example(source: Source, points: np.ndarray, views: Sequence[tuple[np.ndarray, np.ndarray]], count: int) -> Example:
    fractions = sample_fractions(source.subject.anatomy.labels, points, count=count)
    return Example.of(paired_channels(views), fractions[..., 1:])


def _size(extent_mm: np.ndarray) -> tuple[int, ...]:
    voxels = SIZE_MULTIPLE * np.ceil(extent_mm / SPACING_MM / SIZE_MULTIPLE)
    return tuple(np.clip(voxels, 3 * SIZE_MULTIPLE, LARGEST_SIZE).astype(int).tolist())


def _finely(image: Image) -> Image:
    if image.grid.spacing.max() <= SOURCE_SPACING_MM:
        return image
    spacing = max(min(image.grid.spacing.min(), SOURCE_SPACING_MM), 0.45)
    return resample_sharply(image, Grid.around(image.grid.corners(), spacing=spacing, axes=image.grid.axes))


def train_atlas_folder(folder: Path, *, minutes: float, from_starter: bool, notify: Notify) -> None:
    """Train for about `minutes`. An interrupted training is resumed."""
    started = time.monotonic()
    atlas = load_atlas(folder)
    held_out = _held_out_people(atlas)
    if not held_out:
        notify(warning("the atlas is as it was. A network is tested on one person, so it takes at least two."))
        return
    tried = [subject for subject in atlas.subjects if subject.person in held_out][:MOST_TRIED]
    checkpoint = folder / f"checkpoint-{_fingerprint(atlas, from_starter)}.pt"
    with single_threaded_blas():
        notify("Measuring the atlas as it is...")
        before = mean_dice(atlas, tried)
        trial_seconds = 2 * (time.monotonic() - started)
        sources = list(map_in_threads(Source.of, atlas.subjects))
        seconds = max(60 * minutes - (time.monotonic() - started) - 2 * trial_seconds, 30 * minutes)
        learner = _Learner(atlas, sources, held_out, from_starter, seconds, checkpoint)
        if learner.training.progress > TRIAL_AT + 0.1:  # it has seen them by now, so it cannot be tried on them
            checkpoint.unlink()
            learner = _Learner(atlas, sources, held_out, from_starter, seconds, checkpoint)
        elif learner.training.step:
            notify(f"Resuming an interrupted training at {learner.training.progress:.0%}.")

        on_trial = learner.trained(without=held_out, until=TRIAL_AT, notify=notify)
        weighed = weigh_steps(replace(atlas, network=on_trial), tried)
        objection = _objection(atlas, held_out, before, weighed)
        if objection:
            more = "Give it more minutes" if from_starter else "Start from the starter, or give it more minutes"
            notify(warning(f"the atlas is as it was, since {objection}. {more} or more subjects."))
            checkpoint.unlink()
            return
        notify(f"On the held-out subjects, the mean Dice has risen from {before:.3f} to {weighed.dice:.3f}.")

        network = learner.trained(without=set(), until=1, notify=notify)
        as_if_unseen = replace(network, people=on_trial.people, weights=weighed.weights)
        if mean_dice(replace(atlas, network=as_if_unseen), tried) < weighed.dice:  # the last steps went astray
            network = on_trial
    credits = FROM_STARTER_CREDITS if from_starter else ()
    network = replace(network, held_out_dice=weighed.network_dice, weights=weighed.weights, credits=credits)
    write_network(folder, network, atlas.table)
    checkpoint.unlink()
    for line in credits:
        notify(line)


class _Learner:
    def __init__(
        self,
        atlas: Atlas,
        sources: Sequence[Source],
        held_out: set[str],
        from_starter: bool,
        seconds: float,
        checkpoint: Path,
    ) -> None:
        self._sources = sources
        self._count = atlas.table.count
        self._window = window_for(sources)
        labels = tuple(range(1, self._count))
        with torch.random.fork_rng():
            torch.manual_seed(0)
            if from_starter:
                known = [source for source in sources if source.subject.person not in held_out]
                network, self._outputs = _from_starter(known[:ADAPTING_EXAMPLES], self._window, self._count)
            else:
                network = UNet(self._count)
                self._outputs = labels
        structures: dict[Group, float] = {(label,): 1.0 for label in labels}
        loss = Loss(self._count, structures, {labels: len(labels) ** 0.7}, outputs=(0, *self._outputs))
        budget = Budget(seconds, MOST_STEPS_FROM_STARTER * len(sources)) if from_starter else Budget(seconds)
        self.training = Training(network, loss, budget, checkpoint, rate=RATE_FROM_STARTER if from_starter else 1.0)

    def trained(self, *, without: set[str], until: float, notify: Notify) -> Network:
        sources = [source for source in self._sources if source.subject.person not in without]
        draw = partial(varied_example, sources=sources, window=self._window, count=self._count)
        for loss in self.training.run(draw, until=until):
            notify(f"Trained {min(self.training.progress, 1):.0%}, {self.training.step} steps, loss {loss:.3f}")
        model = to_onnx(self.training.average)
        people = tuple(sorted({source.subject.person for source in sources}))
        return Network(cache(lambda: model), self._outputs, people, window=self._window)


def _from_starter(sources: Sequence[Source], window: Window, count: int) -> tuple[UNet, tuple[int, ...]]:
    starter = starter_network(STARTER)
    examples = [plain_example(source, window, count=count) for source in sources]
    return adapted(starter.load_model(), len(starter.outputs) + 1, examples)


def _held_out_people(atlas: Atlas) -> set[str]:
    """Choose the people to measure on: if possible some whom the present network has not seen, and else the last
    ones.
    """
    people = {subject.person for subject in atlas.subjects}
    seen = set(atlas.network.people if atlas.network else ())
    ranked = sorted(people, key=lambda person: (person in seen, hashlib.sha256(person.encode()).digest()))
    count = min(max(round(HELD_OUT_SHARE * len(people)), 1), len(people) - 1)
    return set(ranked[: min(count, len(people - seen) or count)])


def _objection(atlas: Atlas, held_out: set[str], before: float, weighed: Weighed) -> str | None:
    """Say why a new network is not kept, if it is not.

    `before` was measured without a network that had seen those people, so its own record stands in for that.
    """
    if weighed.dice < before + LEAST_GAIN:
        return (
            f"the held-out subjects had a mean Dice of {weighed.dice:.3f} with the new network and {before:.3f} before"
        )
    old = atlas.network
    if old and old.held_out_dice and held_out & set(old.people):
        then, now = (float(np.mean(list(dices.values()))) for dices in (old.held_out_dice, weighed.network_dice))
        if now < then:
            return f"the new network by itself had a mean Dice of {now:.3f}, and the present one had {then:.3f}"
    return None


def _fingerprint(atlas: Atlas, from_starter: bool) -> str:
    """A checkpoint belongs to one start and one set of subjects: with another, the held-out ones would differ."""
    start = starter_network(STARTER).id if from_starter else None
    known = [
        start,
        sorted(_held_out_people(atlas)),
        [(subject.id, subject.person, subject.side) for subject in atlas.subjects],
    ]
    return hashlib.sha256(repr(known).encode()).hexdigest()[:12]
