"""Volumes of one set of labels in several scans, more finely than counting voxels allows."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..images.filters import blur
from ..images.fluid import FLUID_BRIGHTNESS
from ..images.image import Image, LabelMap
from ..images.sampling import sample
from ..registration.refinement import Fixed

RIM_MM = 2.5
GAIN_MM = 4.0
LEAST_DIFFERENCE, WITHIN_MM = 0.08, 0.6  # in the share of tissue, from the mean; less is noise


def fine_volumes(labels: LabelMap, cuts: Sequence[Fixed], fields: Sequence[Image], *, count: int) -> np.ndarray:
    """(scans, count): each label carried by each scan's displacement, less the fluid that this leaves unexplained.

    A smooth displacement cannot open a sliver of fluid where there was none, and would take it for growth.
    """
    grid = labels.grid
    inside = labels.array > 0
    if not inside.any():
        return np.zeros((len(cuts), count))
    distance, nearest = ndimage.distance_transform_edt(~inside, grid.spacing[::-1], return_indices=True)
    seen = np.all([cut.mask.array for cut in cuts], axis=0)
    rimmed = labels.array[tuple(nearest)] * ((distance <= RIM_MM) & seen)
    fitted = np.array([sample(cut.image, grid.points() + field.array) for cut, field in zip(cuts, fields, strict=True)])
    extras = _extra_tissue(fitted / (np.median(fitted.mean(axis=0)[inside]) + 1e-6), cuts[0], seen)
    volumes = []
    for field, extra in zip(fields, extras, strict=True):
        ratios = _volume_ratios(field).ravel()
        volumes.append(
            np.bincount(labels.array.ravel(), ratios, count)
            + np.bincount(rimmed.ravel(), ratios * extra.ravel(), count)
        )
    return np.array(volumes) * grid.voxel_volume


def _extra_tissue(fitted: np.ndarray, like: Fixed, seen: np.ndarray) -> np.ndarray:
    """Each scan's share of tissue less the mean of all, where they clearly differ. In `fitted`, grey matter has 1."""
    fluid = FLUID_BRIGHTNESS[like.contrast]
    spacing = like.image.grid.spacing.min()
    solid = seen & (np.abs(fitted - fluid) > 0.7 * abs(1 - fluid)).all(axis=0)
    clear = np.zeros_like(seen)
    for _ in range(2):  # the second time without what has changed
        # A slow difference in brightness is the scanner's, and must not pass for fluid.
        gains = np.array([blur(scan * (solid & ~clear), GAIN_MM / spacing) + 1e-6 for scan in fitted])
        tissue = np.clip((fitted * gains.mean(axis=0) / gains - fluid) / (1 - fluid), 0, 2)
        tissue /= np.maximum(tissue.max(axis=0), 1)  # white matter is no more tissue than grey
        extras = tissue - tissue.mean(axis=0)
        gaps = np.max([np.abs(blur(extra, WITHIN_MM / spacing)) for extra in extras], axis=0)
        clear = ndimage.binary_dilation(gaps > LEAST_DIFFERENCE)
    return extras * clear


def _volume_ratios(field: Image) -> np.ndarray:
    """The Jacobian determinant of a displacement, at each voxel."""
    per_voxel = np.stack(np.gradient(field.array, axis=(2, 1, 0)), axis=-1)
    return np.linalg.det(np.eye(3) + per_voxel @ np.linalg.inv(field.grid.affine[:3, :3]))
