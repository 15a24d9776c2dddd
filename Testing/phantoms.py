"""Images whose truth is known."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib.core.images.grid import Grid, affine_from, apply_affine
from HippoSubfieldsLib.core.images.image import Image, LabelMap, Probabilities
from HippoSubfieldsLib.core.images.resampling import resample_labels
from HippoSubfieldsLib.core.images.sampling import sample
from HippoSubfieldsLib.segmentation.registration.refinement import Fixed

HEAD_TO_TEMPLATE = Rotation.from_euler("xyz", [20, -6, 9], degrees=True).as_matrix() @ np.diag([1.1, 1.05, 1.12])
HEAD_OFFSET = np.array([40, -120, 65])


def cube(half, spacing=1.0, axes=None):
    return Grid.around([[-half] * 3, [half] * 3], spacing=spacing, axes=axes)


def ellipsoid(grid, radii, centre=(0, 0, 0)):
    return (((grid.points() - centre) / radii) ** 2).sum(axis=-1) <= 1


def texture(points, seed=0):
    """A smooth pattern that can be evaluated anywhere, so that a warp of it needs no interpolation."""
    random = np.random.default_rng(seed)
    waves = np.sin(points @ random.normal(0, 0.25, (3, 12)) + random.uniform(0, 6, 12))
    return (0.5 + waves.sum(axis=-1) / 12).astype(np.float32)


def as_fixed(array, grid, contrast="T1"):
    return Fixed(Image(array.astype(np.float32), grid), LabelMap(np.ones(grid.shape, bool), grid), contrast)


def soft(labels, grid, count):
    shares = np.eye(count, dtype=np.float32)[labels.astype(int)]
    return Probabilities(ndimage.gaussian_filter(shares, (0.5, 0.5, 0.5, 0)), grid)


def overlap(first, second):
    return 2 * np.sum(first & second) / (first.sum() + second.sum())


def moved_template(atlas, contrast, to_template, *, offset, spacing):
    """The starter's template seen through a known affine transform, with bias and noise, and its labels."""
    matrix = affine_from(to_template, -to_template @ offset)
    head = atlas.template.fine.image(contrast)
    grid = Grid.around(np.array([[-85, -95, -75], [85, 120, 95]]) + offset, spacing=spacing)
    points = grid.points()
    array = sample(head, apply_affine(matrix, points), outside=0) * np.exp((points[..., 1] - offset[1]) / 500)
    noisy = np.abs(array + np.random.default_rng(0).normal(0, 0.01, grid.shape))
    truth = np.zeros(grid.shape, np.uint8)
    for subject in atlas.subjects:
        positions = resample_labels(subject.anatomy.labels.moved(np.linalg.inv(matrix)), grid).array
        truth += atlas.table.values(subject.side)[positions]
    return Image((900 * noisy).astype(np.int16), grid), LabelMap(truth, grid)


def write_manifest(folder, source, ids, *, tissues=False):
    """For real cases in `source`."""
    kinds = {"image": "images", "labels": "labels"} | ({"tissues": "tissue"} if tissues else {})
    rows = [[str(id), f"person {id}", *(f"{source}/{kind}/{id}.nii.gz" for kind in kinds.values())] for id in ids]
    (folder / "manifest.csv").write_text("\n".join(map(",".join, [["id", "subject", *kinds], *rows])))
    return folder / "manifest.csv"
