"""The labels as lit solids, drawn without OpenGL so that it works on any cluster node."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from ..formats.terminology import rgb
from ..images.grid import Grid
from ..images.image import LabelMap

SPACING_MM = 0.7
ZOOM = 4
LIGHT = np.array([-0.35, -0.45, 0.82])  # right, down, and towards the viewer


def draw_solids(labels: LabelMap, colors: Mapping[int, str], view: np.ndarray) -> np.ndarray:
    """RGB on white. The columns of `view` point right, down, and away from the viewer."""
    grid = Grid.around(labels.labelled_points(), spacing=SPACING_MM, margin=3, axes=view)
    steps = np.linalg.inv(labels.grid.affine) @ grid.affine
    turned = ndimage.affine_transform(labels.array, steps[2::-1, 2::-1], steps[2::-1, 3], grid.shape, order=0)
    solid = ndimage.gaussian_filter((turned > 0).astype(np.float32), 1.2)
    first = np.maximum((solid > 0.45).argmax(axis=0), 1)
    j, i = np.indices(first.shape)
    before, at, seen = solid[first - 1, j, i], solid[first, j, i], solid.max(axis=0) > 0.45
    depth = first - np.clip((at - 0.45) / np.maximum(at - before, 1e-6), 0, 1)
    slopes = np.array([ndimage.map_coordinates(each, [depth, j, i], order=1) for each in np.gradient(solid)])
    normals = np.stack([-slopes[2], -slopes[1], slopes[0]], axis=-1) / (
        np.linalg.norm(slopes, axis=0)[..., None] + 1e-9
    )
    nearest = tuple(ndimage.distance_transform_edt(~seen, return_distances=False, return_indices=True))

    def enlarged(plane: np.ndarray) -> np.ndarray:
        return ndimage.zoom(plane, ZOOM, order=1)

    beneath = np.array([turned[np.minimum(first + step, len(turned) - 1), j, i] for step in range(3)])
    votes = [enlarged(ndimage.gaussian_filter((beneath == value).mean(axis=0), 0.9)) for value in colors]
    paint = np.array([rgb(color) for color in colors.values()])[np.argmax(votes, axis=0)]
    light = enlarged(np.clip(normals @ LIGHT, 0, 1)[nearest])[..., None]
    cover = np.clip((enlarged(solid.max(axis=0)) - 0.45) * 12 + 0.5, 0, 1)[..., None]
    return cover * (paint * (0.35 + 0.65 * light) + 0.15 * light**20) + 1 - cover
