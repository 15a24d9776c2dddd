"""Volumes of one set of labels in several scans, more finely than counting voxels allows."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ..images.filters import blur
from ..images.image import Image, LabelMap
from ..images.sampling import sample
from ..registration.refinement import Fixed

FLUID = {"T1": 0.3, "T2": 2.0, "FLAIR": 0.15}  # its brightness against the formation's
RIM_MM = 2.0
GAIN_MM = 4.0
LEAST_DIFFERENCE = 0.1  # in a voxel's share of tissue, from the mean; less is noise


def fine_volumes(labels: LabelMap, cuts: Sequence[Fixed], fields: Sequence[Image], *, count: int) -> np.ndarray:
    """(scans, count): each label carried by each scan's displacement, less the fluid that this leaves unexplained.

    A smooth displacement cannot open a sliver of fluid where there was none, and would take it for growth.
    """
    grid, inside = labels.grid, labels.array > 0
    if not inside.any():
        return np.zeros((len(cuts), count))
    distance, nearest = ndimage.distance_transform_edt(~inside, grid.spacing[::-1], return_indices=True)
    seen = np.all([cut.mask.array for cut in cuts], axis=0)
    rimmed = labels.array[tuple(nearest)] * ((distance <= RIM_MM) & seen)
    fitted = np.array([sample(cut.image, grid.points() + each.array) for cut, each in zip(cuts, fields, strict=True)])
    mean = fitted.mean(axis=0) + 1e-6
    grey, fluid = np.median(mean[inside]), FLUID[cuts[0].contrast]
    solid = seen & (np.abs(fitted / grey - fluid) > 0.7 * abs(1 - fluid)).all(axis=0)
    # A slow difference in brightness is the scanner's, and must not pass for fluid.
    gains = np.array([blur(each * solid, GAIN_MM / grid.spacing.min()) + 1e-6 for each in fitted])
    tissue = np.clip((fitted * gains.mean(axis=0) / (gains * grey) - fluid) / (1 - fluid), 0, 1)
    volumes = []
    for field, extra in zip(fields, tissue - tissue.mean(axis=0), strict=True):
        ratios, extra = _volume_ratios(field).ravel(), extra * (np.abs(extra) > LEAST_DIFFERENCE)
        volumes.append(
            np.bincount(labels.array.ravel(), ratios, count)
            + np.bincount(rimmed.ravel(), ratios * extra.ravel(), count)
        )
    return np.array(volumes) * grid.voxel_volume


def _volume_ratios(field: Image) -> np.ndarray:
    """The Jacobian determinant of a displacement, at each voxel."""
    per_voxel = np.stack(np.gradient(field.array, axis=(2, 1, 0)), axis=-1)
    return np.linalg.det(np.eye(3) + per_voxel @ np.linalg.inv(field.grid.affine[:3, :3]))
