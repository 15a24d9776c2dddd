"""Transforms as ITK files, which Slicer, ANTs and SimpleITK apply as they are."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..images.conversion import to_sitk
from ..images.image import Image
from ..registration.transform import Affine, BSpline, Part, Transform
from .plain_paths import writable


def write_transform(transform: Transform, path: Path) -> None:
    try:
        with writable(path) as plain:
            sitk.WriteTransform(to_itk(transform), str(plain))
    except RuntimeError as error:
        raise OSError(f"{path.name} could not be written. Check that the disk has room.") from error


def to_itk(transform: Transform) -> sitk.CompositeTransform:
    composite = sitk.CompositeTransform(3)
    for part in reversed(transform.parts):  # ITK applies the last one first
        composite.AddTransform(_part_to_itk(part))
    return composite


def _part_to_itk(part: Part) -> sitk.Transform:
    if isinstance(part, Affine):
        return sitk.AffineTransform(part.matrix[:3, :3].ravel().tolist(), part.matrix[:3, 3].tolist())
    vectors, grid = part.vectors.array.astype(np.float64), part.vectors.grid
    if isinstance(part, BSpline):
        return sitk.BSplineTransform([to_sitk(Image(vectors[..., axis], grid)) for axis in range(3)], 3)
    return sitk.DisplacementFieldTransform(to_sitk(Image(vectors, grid)))
