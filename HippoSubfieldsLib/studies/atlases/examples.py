"""Examples for a network, drawn from an atlas's own subjects."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.images.directions import long_axes, to_left
from ...core.images.grid import Grid, nearest_orthogonal
from ...core.images.image import Image
from ...core.images.resampling import resample_sharply
from ...core.images.sampling import sample, sample_fractions
from ...segmentation.atlas.model import Subject, Window
from ...segmentation.learning.augmentation import Random, random_window, thicken_slices, vary_intensity
from ...segmentation.learning.examples import Example
from ...segmentation.learning.network import SIZE_MULTIPLE
from ...segmentation.learning.window import paired_channels, window_grid

SPACING_MM = 0.6
LEAST_SIZE, LARGEST_SIZE = (64, 112, 64), 160  # of the window in use
RIM_IN_USE_MM, RIM_IN_TRAINING_MM = 10, 5  # beyond the labels, on both sides together
SOURCE_SPACING_MM = 0.55  # finer than the window, so that augmentation blurs no more than inference does
BOTH_SCANS_ODDS = 0.7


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
    """In which the network is used."""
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
