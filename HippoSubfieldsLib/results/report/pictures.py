"""The pictures of a report: slices with outlines, and the labels as lit solids. They need no OpenGL."""

import base64
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from contourpy import contour_generator
from PIL import Image as Picture
from scipy import ndimage

from ...core.images.grid import Grid, apply_affine, long_axes, nearest_of
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import COLORS as NEIGHBOUR_COLORS
from ...core.images.label_table import PALETTE, joined, values_of
from ...core.images.resampling import blur, finite_floats, labels_at
from ...core.images.sampling import sample
from ...formats.terminology import rgb
from ..records.rows import Thickness
from ..records.run import RunRecord
from ..result import Result
from .page import THICKNESS_COLORS, Drawing, Lettering, Stroke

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
SPACING_MM = 0.7
ZOOM = 4
LIGHT = np.array([-0.35, -0.45, 0.82])  # right, down, and towards the viewer
UNPAINTED = 0.8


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
    """Give each name its colour.

    It is always the palette's, as an atlas's own need not suit colour-blind readers.
    """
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
        self._axes = long_axes(np.array(self._run.axes))
        sides = list(self._sides.values()) or [points]
        self._ends = np.mean([np.percentile(own @ self._axes[:, 1], [0.5, 99.5]) for own in sides], axis=0)
        self._centre = np.mean([_middle(own, self._axes) for own in sides], axis=0)
        some = points[:: len(points) // 3000 + 1]
        self._around = some + np.random.default_rng(0).normal(0, 6, some.shape)
        self._greys = np.percentile(sample(self._scan, self._around), [1, 99.5]).tolist()

    def coronal(self) -> list[Drawing]:
        """Draw both hippocampi with their outlines, in planes across the long axis."""
        return [self._outlined_slice(caption, plane) for caption, plane in self._planes().items()]

    def coronal_series(self, every_mm: float) -> Iterator[Drawing]:
        """Draw them in the same way from in front of the head to behind the tail."""
        first, last = self._ends
        for place in np.arange(first - 2 * every_mm, last + 2 * every_mm, every_mm):
            yield self._outlined_slice("", self._plane_at(place))

    def coronal_in(self, scan: Image, name: str) -> list[Drawing]:
        """Draw the `coronal` planes in another scan, with the greys spread over the tissue so that its signal shows."""
        near = scan.cropped(scan.grid.window_around(self._around, margin=24))
        near = Image(finite_floats(near.array), near.grid)
        middle, brightest = np.percentile(sample(near, self._around), [50, 99.8])
        greys = (0.35 * middle, max(1.45 * middle, brightest))
        return [
            coronal_drawing(plane.size, name, _grey(near, greys, plane.points())) for plane in self._planes().values()
        ]

    def _outlined_slice(self, caption: str, plane: Plane) -> Drawing:
        points = plane.points()
        strokes = self._outlines(points, report_colors(self._run))
        return coronal_drawing(plane.size, caption, _grey(self._scan, self._greys, points), strokes)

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
            picture = _grey(self._scan, self._greys, plane.points())
            found[side] = []
            for caption, share in steps.items():
                own = Stroke(outline(share(side, plane.points(STEP_PIXELS)), every=STEP_PIXELS), "#e69f00", 2)
                found[side].append(Drawing(plane.size, caption, [picture], [final, own], [letter], caption))
        return found

    def _planes(self) -> dict[str, Plane]:
        return {caption: self._plane_at(np.interp(share, (0, 1), self._ends)) for caption, share in PLACES.items()}

    def _plane_at(self, place: float) -> Plane:
        left, back, up = self._axes.T
        size = BOTH_SIDES_MM if len(self._sides) > 1 else ONE_SIDE_MM
        return Plane(self._centre + (place - self._centre @ back) * back - 2.5 * up, left, up, size)

    def _hippocampus(self, side: str) -> np.ndarray:
        own = [label for label in self._run.legend if label.side == side]
        values = [label.value for label in own if label.role.in_hippocampus] or [label.value for label in own]
        return self._labels.grid.points_where(np.isin(self._labels.array, values))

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


def _grey(scan: Image, greys: Sequence[float], points: np.ndarray) -> str:
    dark, bright = greys
    values = (sample(scan, points) - dark) / max(bright - dark, 1e-30)
    return data_url(0.92 * values * scan.grid.contains(points))


def _middle(points: np.ndarray, axes: np.ndarray) -> np.ndarray:
    return axes @ np.percentile(points @ axes, [0.5, 99.5], axis=0).mean(axis=0)


class Solid:
    """The labels as a lit solid, drawn in RGB on white. The columns of `view` point right, down, and away."""

    def __init__(self, labels: LabelMap, view: np.ndarray) -> None:
        grid = Grid.around(labels.labelled_points(), spacing=SPACING_MM, margin=3, axes=view)
        steps = np.linalg.inv(labels.grid.affine) @ grid.affine
        turned = ndimage.affine_transform(labels.array, steps[2::-1, 2::-1], steps[2::-1, 3], grid.shape, order=0)
        solid = blur(turned > 0, 1.2)
        first = np.maximum((solid > 0.45).argmax(axis=0), 1)
        j, i = np.indices(first.shape)
        before = solid[first - 1, j, i]
        at = solid[first, j, i]
        seen = solid.max(axis=0) > 0.45
        depth = first - np.clip((at - 0.45) / np.maximum(at - before, 1e-6), 0, 1)
        slopes = np.array([ndimage.map_coordinates(slope, [depth, j, i], order=1) for slope in np.gradient(solid)])
        lit = (
            np.array([LIGHT[2], -LIGHT[1], -LIGHT[0]]) @ slopes.swapaxes(0, 1) / (np.linalg.norm(slopes, axis=0) + 1e-9)
        )
        nearest = tuple(ndimage.distance_transform_edt(~seen, return_distances=False, return_indices=True))
        beneath = np.array([turned[np.minimum(first + step, len(turned) - 1), j, i] for step in range(3)])
        self._light = _enlarged(np.clip(lit, 0, 1)[nearest])[..., None]
        self._cover = np.clip((_enlarged(solid.max(axis=0)) - 0.45) * 12 + 0.5, 0, 1)[..., None]
        self._points = apply_affine(grid.affine, np.stack([i, j, depth], axis=-1))[nearest]
        self._values = [value for value in np.unique(beneath).tolist() if value] or [0]
        self._votes = np.array(
            [ndimage.gaussian_filter((beneath == value).mean(axis=0), 0.9) for value in self._values]
        )

    def in_colors(self, colors: Mapping[int, str]) -> np.ndarray:
        palette = np.array([rgb(colors[value]) if value in colors else [UNPAINTED] * 3 for value in self._values])
        winners = np.stack([_enlarged(vote) for vote in self._votes], axis=-1).argmax(axis=-1)
        return self._lit(palette.astype(np.float32)[winners])

    def in_thickness(self, thickness: Mapping[int, Thickness]) -> np.ndarray:
        """Paint the solid with its thickness. What has none is grey."""
        paint = np.full(self._points.shape, UNPAINTED)
        winners = np.array(self._values)[self._votes.argmax(axis=0)]
        for value, (points, millimetres) in thickness.items():
            own = winners == value
            near = millimetres[nearest_of(self._points[own], points, 6)].mean(axis=-1)
            channels = np.transpose([rgb(channel) for channel in THICKNESS_COLORS.values()])
            paint[own] = np.transpose([np.interp(near, list(THICKNESS_COLORS), channel) for channel in channels])
        return self._lit(np.dstack([_enlarged(paint[..., channel]) for channel in range(3)]))

    def _lit(self, paint: np.ndarray) -> np.ndarray:
        return self._cover * (paint * (0.35 + 0.65 * self._light) + 0.15 * self._light**20) + 1 - self._cover


def _enlarged(plane: np.ndarray) -> np.ndarray:
    picture = Picture.fromarray(plane.astype(np.float32))
    return np.asarray(picture.resize((ZOOM * picture.width, ZOOM * picture.height), Picture.Resampling.BILINEAR))


def solid_drawings(result: Result, *, with_thickness: bool) -> tuple[list[Drawing], list[Drawing]]:
    """Draw the labels from above and from below: in the structures' colours, and painted with their thickness."""
    left, back, up = long_axes(np.array(result.run.axes)).T
    colors = report_colors(result.run)
    labels = result.labels.cropped(result.labels.grid.window_around(result.labels.labelled_points(), margin=3))
    coloured = []
    painted = []
    for title, view, sides in (("From above", (-left, back, -up), "LR"), ("From below", (left, back, up), "RL")):
        solid = Solid(labels, np.array(view).T)
        coloured.append(
            _lettered(solid.in_colors({own.value: colors[own.name] for own in result.legend}), title, sides)
        )
        if with_thickness and result.measurements:
            painted.append(_lettered(solid.in_thickness(result.measurements.thickness), title, sides))
    return coloured, painted


def _lettered(pixels: np.ndarray, title: str, sides: str) -> Drawing:
    margin = max(round(0.8 * len(pixels)) - pixels.shape[1] // 2, 20)  # so that one side alone is not drawn huge
    pixels = np.pad(pixels, ((0, 0), (margin, margin), (0, 0)), constant_values=1)
    height, width, _ = pixels.shape
    letters = [
        Lettering(x, height / 2, side, "middle", size=20, is_bold=True)
        for x, side in zip((10, width - 10), sides, strict=True)
    ]
    return Drawing((width, height), title, [data_url(pixels)], (), letters, f"{title}, with the front at the top")
