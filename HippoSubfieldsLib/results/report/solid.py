"""The labels as lit solids, drawn without OpenGL so that it works on any cluster node."""

from collections.abc import Mapping

import numpy as np
import scipy
from PIL import Image as Picture
from scipy import ndimage

from ...core.images.directions import long_axes
from ...core.images.filters import blur
from ...core.images.grid import Grid, apply_affine
from ...core.images.image import LabelMap
from ...formats.terminology import rgb
from ..records.rows import Thickness
from ..result import Result
from .page import THICKNESS_COLORS, Drawing, Lettering
from .pictures import data_url, report_colors

SPACING_MM = 0.7
ZOOM = 4
LIGHT = np.array([-0.35, -0.45, 0.82])  # right, down, and towards the viewer
UNPAINTED = 0.8


class Solid:
    """Its pictures are RGB on white. The columns of `view` point right, down, and away from the viewer."""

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
        return self._lit(palette.astype(np.float32)[np.argmax([_enlarged(vote) for vote in self._votes], axis=0)])

    def in_thickness(self, thickness: Mapping[int, Thickness]) -> np.ndarray:
        """What has none is grey."""
        paint = np.full(self._points.shape, UNPAINTED)
        winners = np.array(self._values)[self._votes.argmax(axis=0)]
        for value, (points, millimetres) in thickness.items():
            own = winners == value
            near = millimetres[scipy.spatial.cKDTree(points).query(self._points[own], k=6)[1]].mean(axis=-1)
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
