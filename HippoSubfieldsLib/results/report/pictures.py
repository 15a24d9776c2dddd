"""The slices of a report: both hippocampi in the same coronal planes, and each side's steps in a sagittal one."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from contourpy import contour_generator

from ...core.images.directions import long_axes
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import PALETTE
from ...core.images.neighbours import COLORS as NEIGHBOUR_COLORS
from ...core.images.neighbours import joined
from ...core.images.resampling import labels_at
from ...core.images.sampling import sample
from ...formats.terminology import rgb
from ..content import Content
from ..records.run import RunRecord
from .pages import data_url

PIXEL_MM = 0.3
# How far along the hippocampi each coronal slice lies: the front and back of the head, the body, and the tail.
PLACES = {"Front of the head": 0.12, "Head": 0.3, "Body": 0.58, "Tail": 0.85}
BOTH_SIDES_MM, ONE_SIDE_MM = (96, 33), (48, 33)
SAGITTAL_MM = (66, 54)
STEP_PIXELS = 3  # between the samples of a step's outline
UNCERTAINTY_COLOR = "#ff5fd2"


@dataclass(frozen=True, eq=False)
class Plane:
    centre: np.ndarray
    right: np.ndarray
    up: np.ndarray
    millimetres: tuple[float, float]  # width and height

    @property
    def size(self) -> tuple[int, ...]:
        return tuple(round(length / PIXEL_MM) for length in self.millimetres)

    def points(self, every: int = 1) -> np.ndarray:
        across, down = (PIXEL_MM * (np.arange(0, count, every) - (count - 1) / 2) for count in self.size)
        return self.centre + across[:, None] * self.right - down[:, None, None] * self.up


def outline(share: np.ndarray, *, level: float = 0.5, every: int = 1) -> str:
    """An SVG path around where `share` is above `level`. It was sampled at `every` so many pixels."""
    lines = (every * np.asarray(line) + 0.5 for line in contour_generator(z=share).lines(level))
    stride = 2 if every == 1 else 1
    return "".join(
        "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in [*line[:-1:stride].tolist(), line[-1]]) for line in lines
    )


@dataclass(frozen=True)
class Slice:
    caption: str
    size: tuple[int, ...]
    picture: str  # as a data URL
    outlines: list[tuple[str, str]]  # each a colour and an SVG path
    uncertainty: str | None = None


@dataclass(frozen=True)
class SideSteps:
    side: str
    final: Slice
    outlines: list[tuple[str, str]]  # each a step's caption and an SVG path


def report_colors(record: RunRecord) -> dict[str, str]:
    """By name. They are always the palette's, as an imported atlas's own need not suit colour-blind readers."""
    names = dict.fromkeys(label.name for label in record.legend)
    own = {name: PALETTE[number % len(PALETTE)] for number, name in enumerate(names)}
    return (NEIGHBOUR_COLORS if record.neighbours else {}) | own


class Pictures:
    """Of a result that has labels."""

    def __init__(self, content: Content) -> None:
        self._content = content
        record = content.record
        points = content.labels.labelled_points()
        self.labels = content.labels.cropped(content.labels.grid.window_around(points, margin=3))
        self._window = content.scan.grid.window_around(points, margin=24)
        near = content.scan.cropped(self._window)
        neighbours = content.neighbours and content.neighbours.cropped(self._window)
        self._outlined, self._legend = joined(content.labels.cropped(self._window), record.legend, neighbours)
        self._scan = Image(np.nan_to_num(near.array.astype(np.float32), posinf=0, neginf=0), near.grid)
        self._axes = np.array(record.axes)
        self._sides = {side: own for side in record.sides if len(own := self._hippocampus(side))}
        self._greys = np.percentile(sample(self._scan, self._around(points)), [1, 99.5])

    def coronal(self) -> list[Slice]:
        """Across the long axis, and seen from the front, so that the patient's left is on the right."""
        axes = long_axes(self._axes)
        left, back, up = axes.T
        sides = list(self._sides.values()) or [self.labels.labelled_points()]
        ends = np.mean([np.percentile(points @ back, [0.5, 99.5]) for points in sides], axis=0)
        centre = np.mean([_middle(points, axes) for points in sides], axis=0) - 2.5 * up
        size = BOTH_SIDES_MM if len(sides) > 1 else ONE_SIDE_MM
        colors = report_colors(self._content.record)
        slices = []
        for caption, share in PLACES.items():
            plane = Plane(centre + (np.interp(share, (0, 1), ends) - centre @ back) * back, left, up, size)
            at = plane.points()
            slices.append(Slice(caption, plane.size, self._grey(at), self._outlines(at, colors), self._uncertainty(at)))
        return slices

    def steps(self) -> list[SideSteps]:
        """Empty if the steps are no longer known."""
        _, back, up = self._axes.T
        found = []
        for side, points in self._sides.items() if self._content.steps else ():
            plane = Plane(_middle(points, self._axes), back, up, SAGITTAL_MM)
            at = plane.points()
            values = [label.value for label in self._content.record.legend if label.side == side]
            whole = outline(sample(LabelMap(np.isin(self.labels.array, values), self.labels.grid), at, outside=0))
            final = Slice(side, plane.size, self._grey(at), [("#fff", whole)])
            shares = self._content.steps.items()
            coarse = plane.points(STEP_PIXELS)
            steps = [(caption, outline(share(side, coarse), every=STEP_PIXELS)) for caption, share in shares]
            found.append(SideSteps(side, final, steps))
        return found

    def _hippocampus(self, side: str) -> np.ndarray:
        own = [label for label in self._content.record.legend if label.side == side]
        values = [label.value for label in own if label.role.in_hippocampus] or [label.value for label in own]
        return self.labels.grid.points_where(np.isin(self.labels.array, values))

    @staticmethod
    def _around(points: np.ndarray) -> np.ndarray:
        some = points[:: len(points) // 3000 + 1]
        return some + np.random.default_rng(0).normal(0, 6, some.shape)

    def _grey(self, points: np.ndarray) -> str:
        dark, bright = self._greys
        values = (sample(self._scan, points) - dark) / max(bright - dark, 1e-30)
        return data_url(0.92 * values * self._scan.grid.contains(points))

    def _outlines(self, points: np.ndarray, colors: Mapping[str, str]) -> list[tuple[str, str]]:
        present = np.unique(labels_at(self._outlined, points[::2, ::2]))
        near = self._outlined.cropped(
            self._outlined.grid.window_around(points[:: len(points) - 1].reshape(-1, 3), margin=2)
        )
        return [
            (
                colors[label.name],
                outline(sample(LabelMap(near.array == label.value, near.grid), points, outside=0), level=0.55),
            )
            for label in reversed(self._legend)  # so that the subfields lie on top
            if label.value in present
        ]

    def _uncertainty(self, points: np.ndarray) -> str | None:
        if self._content.uncertainty is None:
            return None
        near = self._content.uncertainty.cropped(self._window)
        values = sample(Image(near.array.astype(np.float32), near.grid), points[::2, ::2], outside=0)
        opacity = np.clip((values - 55) / 60, 0, 1)
        return data_url(np.dstack([np.broadcast_to(rgb(UNCERTAINTY_COLOR), (*opacity.shape, 3)), opacity]), "png")


def _middle(points: np.ndarray, axes: np.ndarray) -> np.ndarray:
    return axes @ np.percentile(points @ axes, [0.5, 99.5], axis=0).mean(axis=0)
