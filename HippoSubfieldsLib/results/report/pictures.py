"""The slices of a report: both hippocampi in the same coronal planes, and each side's steps in a sagittal one."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from contourpy import contour_generator
from PIL import Image as Picture

from ...core.images.directions import long_axes
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import PALETTE, values_of
from ...core.images.neighbours import COLORS as NEIGHBOUR_COLORS
from ...core.images.neighbours import joined
from ...core.images.resampling import finite_floats, labels_at
from ...core.images.sampling import sample
from ...formats.terminology import rgb
from ..records.run import RunRecord
from ..result import Result
from .page import Drawing, Lettering, Stroke

PIXEL_MM = 0.3
# How far along the hippocampi each coronal slice lies: the front and back of the head, the body, and the tail.
PLACES = {"Front of the head": 0.12, "Head": 0.3, "Body": 0.58, "Tail": 0.85}
BOTH_SIDES_MM, ONE_SIDE_MM = (96, 33), (48, 33)
SAGITTAL_MM = (66, 54)
STEP_PIXELS = 3  # between the samples of a step's outline
UNCERTAINTY_COLOR = "#ff5fd2"
WHITE = "#ffffff"

# For a side and points (..., 3), the share of each point that a step had labelled.
StepLabels = Callable[[Any, np.ndarray], np.ndarray]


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


def data_url(pixels: np.ndarray, kind: str = "jpeg") -> str:
    """Encode grey, RGB or RGBA values from 0 to 1."""
    stream = io.BytesIO()
    Picture.fromarray(np.rint(255 * np.clip(pixels, 0, 1)).astype(np.uint8)).save(stream, kind, quality=88)
    return f"data:image/{kind};base64,{base64.b64encode(stream.getvalue()).decode()}"


def coronal_drawing(size: tuple[float, ...], caption: str, picture: str, strokes: Sequence[Stroke] = ()) -> Drawing:
    """Letter a coronal slice that is seen from the front, so that the patient's left is on the right."""
    width, height = size
    lettering = (
        Lettering(3, height // 2, "R", color=WHITE, size=11),
        Lettering(width - 3, height // 2, "L", "end", WHITE, 11),
        Lettering(3, 11, caption, color=WHITE, size=9),
    )
    return Drawing(size, caption, [picture], strokes, lettering)


def report_colors(record: RunRecord) -> dict[str, str]:
    """By name. They are always the palette's, as an imported atlas's own need not suit colour-blind readers."""
    names = dict.fromkeys(label.name for label in record.legend)
    own = {name: PALETTE[number % len(PALETTE)] for number, name in enumerate(names)}
    return (NEIGHBOUR_COLORS if record.neighbours else {}) | own


class Pictures:
    """The slices of a result that has labels."""

    def __init__(self, result: Result) -> None:
        self._run = result.run
        self._near = result.cropped(result.labels.grid.window_around(result.labels.labelled_points(), margin=24))
        self._labels = self._near.labels
        self._outlined, self._legend = joined(self._labels, result.legend, self._near.neighbours)
        self._scan = Image(finite_floats(self._near.scan.array), self._labels.grid)
        self._sides = {side: own for side in result.run.sides if len(own := self._hippocampus(side))}
        points = self._labels.labelled_points()
        some = points[:: len(points) // 3000 + 1]
        around = some + np.random.default_rng(0).normal(0, 6, some.shape)
        self._greys = np.percentile(sample(self._scan, around), [1, 99.5])

    def coronal(self) -> list[Drawing]:
        """Draw both hippocampi with their outlines, in planes across the long axis."""
        colors = report_colors(self._run)
        return [
            coronal_drawing(plane.size, caption, self._grey(plane.points()), self._outlines(plane.points(), colors))
            for caption, plane in self._planes().items()
        ]

    def with_uncertainty(self, slices: Sequence[Drawing]) -> list[Drawing]:
        """Lay the uncertainty over the `coronal` slices, in place of their outlines."""
        if self._near.uncertainty is None:
            return []
        percent = Image(self._near.uncertainty.array.astype(np.float32), self._labels.grid)
        drawings = []
        for drawing, plane in zip(slices, self._planes().values(), strict=True):
            opacity = np.clip((sample(percent, plane.points(2), outside=0) - 55) / 60, 0, 1)
            tint = np.dstack([np.broadcast_to(rgb(UNCERTAINTY_COLOR), (*opacity.shape, 3)), opacity])
            drawings.append(replace(drawing, pictures=[*drawing.pictures, data_url(tint, "png")], strokes=()))
        return drawings

    def steps(self, steps: Mapping[str, StepLabels]) -> dict[str, list[Drawing]]:
        """Draw each side's outline after each step, beside its final one, in a sagittal plane."""
        axes = np.array(self._run.axes)
        found: dict[str, list[Drawing]] = {}
        for side, points in self._sides.items() if steps else ():
            plane = Plane(_middle(points, axes), axes[:, 1], axes[:, 2], SAGITTAL_MM)
            whole = LabelMap(np.isin(self._labels.array, values_of(self._run.legend, side)), self._labels.grid)
            final = Stroke(outline(sample(whole, plane.points(), outside=0)), WHITE, 1, dashed=True)
            letter = Lettering(4, 16, side[0].upper(), color=WHITE, size=15)
            picture = self._grey(plane.points())
            found[side] = []
            for caption, share in steps.items():
                own = Stroke(outline(share(side, plane.points(STEP_PIXELS)), every=STEP_PIXELS), "#e69f00", 2)
                found[side].append(Drawing(plane.size, caption, [picture], [final, own], [letter], caption))
        return found

    def _planes(self) -> dict[str, Plane]:
        axes = long_axes(np.array(self._run.axes))
        left, back, up = axes.T
        sides = list(self._sides.values()) or [self._labels.labelled_points()]
        ends = np.mean([np.percentile(points @ back, [0.5, 99.5]) for points in sides], axis=0)
        centre = np.mean([_middle(points, axes) for points in sides], axis=0) - 2.5 * up
        size = BOTH_SIDES_MM if len(sides) > 1 else ONE_SIDE_MM
        return {
            caption: Plane(centre + (np.interp(share, (0, 1), ends) - centre @ back) * back, left, up, size)
            for caption, share in PLACES.items()
        }

    def _hippocampus(self, side: str) -> np.ndarray:
        own = [label for label in self._run.legend if label.side == side]
        values = [label.value for label in own if label.role.in_hippocampus] or [label.value for label in own]
        return self._labels.grid.points_where(np.isin(self._labels.array, values))

    def _grey(self, points: np.ndarray) -> str:
        dark, bright = self._greys
        values = (sample(self._scan, points) - dark) / max(bright - dark, 1e-30)
        return data_url(0.92 * values * self._scan.grid.contains(points))

    def _outlines(self, points: np.ndarray, colors: Mapping[str, str]) -> list[Stroke]:
        present = np.unique(labels_at(self._outlined, points[::2, ::2]))
        edges = points[:: len(points) - 1].reshape(-1, 3)
        near = self._outlined.cropped(self._outlined.grid.window_around(edges, margin=2))
        strokes = []
        for label in reversed(self._legend):  # so that the subfields lie on top
            if label.value in present:
                share = sample(LabelMap(near.array == label.value, near.grid), points, outside=0)
                strokes.append(Stroke(outline(share, level=0.55), colors[label.name]))
        return strokes


def _middle(points: np.ndarray, axes: np.ndarray) -> np.ndarray:
    return axes @ np.percentile(points @ axes, [0.5, 99.5], axis=0).mean(axis=0)
