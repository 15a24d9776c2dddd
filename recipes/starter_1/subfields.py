"""Model-labelled subfields: expert shapes from other brains, fitted into a subject's own hippocampal outline."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib.formats.volume_files import read_labels
from HippoSubfieldsLib.images.directions import MIRROR
from HippoSubfieldsLib.images.filters import blur
from HippoSubfieldsLib.images.grid import Grid, affine_from
from HippoSubfieldsLib.images.image import Image, LabelMap
from HippoSubfieldsLib.images.sampling import sample
from HippoSubfieldsLib.registration.dense import DenseRefinement, DenseSettings
from HippoSubfieldsLib.registration.moments import pose_of
from HippoSubfieldsLib.registration.refinement import Fixed
from HippoSubfieldsLib.registration.transform import Field, Transform

SUBFIELDS = ("CA1", "CA2-3", "Strata", "DG", "Sub")
WINTERBURN_RIGHT = (1, 5, 6, 4, 2)  # the left adds 100
FITTING = DenseSettings(levels=((2.0, 30), (1.0, 15)), window=6, update_smoothing=2, field_smoothing=1, noise=0.3)


def read_shapes(folder: Path) -> list[LabelMap]:
    """Every Winterburn hippocampus as a left one, with values 1 to 5 for SUBFIELDS."""
    shapes = []
    for path in sorted(folder.glob("brain?.nii.gz")):
        source = read_labels(path)
        sides = []
        for offset in (0, 100):
            positions = sum((source.array == value + offset) * n for n, value in enumerate(WINTERBURN_RIGHT, start=1))
            shape = LabelMap(np.asarray(positions, dtype=np.uint8), source.grid)
            sides.append(shape.cropped(shape.grid.window_around(shape.labelled_points(), margin=3)))
        right, left = sorted(sides, key=lambda shape: shape.grid.centre[0])
        shapes += [left, right.moved(MIRROR)]
    return shapes


def fit_subfields(outline: LabelMap, shape: LabelMap) -> LabelMap:
    """A subfield, 0 to 4, for every voxel of a 0.5 mm grid around a left `outline`; the nearest one outside it."""
    grid = Grid.around(outline.labelled_points(), spacing=0.5, margin=2)
    transform = match_outlines(outline, LabelMap(shape.array > 0, shape.grid), margin=6)
    shares = transform.warp_labels(shape, grid, count=len(SUBFIELDS) + 1).array
    nearest = ndimage.distance_transform_edt(shares[..., 0] > 0.5, return_distances=False, return_indices=True)
    return LabelMap(shares[..., 1:].argmax(axis=-1).astype(np.uint8)[tuple(nearest)], grid)


def match_outlines(fixed: LabelMap, moving: LabelMap, *, margin: float) -> Transform:
    """From one mask of a left hippocampus to another, by their moments and then densely."""
    grid = Grid.around(fixed.labelled_points(), spacing=1.0, margin=margin)
    start = Transform.affine(_frame(moving) @ np.linalg.inv(_frame(fixed)))
    ours, theirs = (
        Image(blur(sample(mask, to(grid.points()), outside=0), 0.8), grid)
        for mask, to in ((fixed, Transform()), (moving, start))
    )
    everywhere = LabelMap(np.ones(grid.shape, dtype=bool), grid)
    return Transform((Field(DenseRefinement([Fixed(ours, everywhere, "T1")], FITTING)([theirs])),)).then(start)


def _frame(mask: LabelMap) -> np.ndarray:
    """From the unit ball to the mask's ellipsoid: its long axis pointing back, its middle one outwards."""
    pose = pose_of(mask)
    variances, axes = np.linalg.eigh(pose.covariance)
    long, middle = axes[:, 2] * np.sign(axes[1, 2]), axes[:, 1] * np.sign(axes[0, 1])
    return affine_from(np.stack([np.cross(middle, long), middle, long], axis=1) * np.sqrt(variances), pose.centroid)
