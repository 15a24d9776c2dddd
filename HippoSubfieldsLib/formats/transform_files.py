"""Transforms as ITK files, which Slicer, ANTs and SimpleITK apply as they are."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk

from ..core.errors import InputError
from ..core.images.conversion import grid_of, to_sitk
from ..core.images.grid import affine_from
from ..core.images.image import Image
from ..core.images.transform import Affine, BSpline, Part, Transform
from .stored_files import CUT_SHORT, readable, writable


def write_transform(transform: Transform, path: Path) -> None:
    try:
        with writable(path) as plain:
            sitk.WriteTransform(to_itk(transform), str(plain))
    except RuntimeError as error:
        raise OSError(f"{path.name} could not be written. Check that the disk has room.") from error


def read_transform(path: Path) -> Transform:
    """Read a transform of affine and B-spline parts, as `write_transform` stores them."""
    try:
        with readable(path) as plain:
            composite = sitk.CompositeTransform(sitk.ReadTransform(str(plain)))
        parts = (composite.GetNthTransform(n).Downcast() for n in reversed(range(composite.GetNumberOfTransforms())))
        return Transform(tuple(map(_part_from_itk, parts)))
    except (RuntimeError, AttributeError) as error:
        raise InputError(f"{path}: {CUT_SHORT}") from error


def to_itk(transform: Transform) -> sitk.CompositeTransform:
    composite = sitk.CompositeTransform(3)
    for part in reversed(transform.parts):  # ITK applies the last one first
        composite.AddTransform(_part_to_itk(part))
    return composite


def _part_to_itk(part: Part) -> sitk.Transform:
    if isinstance(part, Affine):
        return sitk.AffineTransform(part.matrix[:3, :3].ravel().tolist(), part.matrix[:3, 3].tolist())
    vectors = part.vectors.array.astype(np.float64)
    grid = part.vectors.grid
    if isinstance(part, BSpline):
        return sitk.BSplineTransform([to_sitk(Image(vectors[..., axis], grid)) for axis in range(3)], 3)
    return sitk.DisplacementFieldTransform(to_sitk(Image(vectors, grid)))


def _part_from_itk(part: sitk.Transform) -> Part:
    if isinstance(part, sitk.AffineTransform):
        return Affine(affine_from(np.reshape(part.GetMatrix(), (3, 3)), part.TransformPoint((0, 0, 0))))
    images = part.GetCoefficientImages()
    return BSpline(Image(np.stack([sitk.GetArrayFromImage(image) for image in images], axis=-1), grid_of(images[0])))
