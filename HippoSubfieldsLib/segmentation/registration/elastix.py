"""elastix, through either of its Python bindings."""

import os
import re
import threading
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import SimpleITK as sitk

from ...core.errors import InputError
from ...core.folders import resource_path
from ...core.images.conversion import NO_ITK_WARNINGS, ONE_ITK_THREAD, to_sitk
from ...core.images.grid import Grid, affine_from
from ...core.images.image import Image, LabelMap, Volume
from ...core.images.transform import BSpline, Transform

Parameters = Mapping[str, Sequence[str]]

BINDING_VARIABLE = "HIPPOSUBFIELDS_ELASTIX"
_ITK_LOCK = threading.Lock()  # itk loads lazily, and its older elastix shares one random generator


class RegistrationError(RuntimeError):
    """elastix gave up, as it does when the images barely overlap."""


@cache
def load_parameters(name: str) -> Parameters:
    """The parameter file Resources/elastix/NAME.txt."""
    text = resource_path("elastix", f"{name}.txt").read_text(encoding="utf-8")
    entries = re.findall(r"^\((\w+) (.*?)\)", text, flags=re.MULTILINE)
    return {key: tuple(values.replace('"', "").split()) for key, values in entries}


def binding() -> str:
    """SimpleITK where it includes elastix, as it loads far faster; else itk-elastix."""
    available = ["simpleitk", "itk"] if hasattr(sitk, "ElastixImageFilter") else ["itk"]
    chosen = os.environ.get(BINDING_VARIABLE) or available[0]
    if chosen not in available:
        raise InputError(f"{BINDING_VARIABLE} is {chosen!r}, which is not available. Set it to one of {available}.")
    return chosen


def register(fixed: Image, moving: Image, parameters: Parameters, *, mask: LabelMap | None = None) -> Transform:
    """The rigid, affine or B-spline transform that `parameters` ask for, for images that lie on one grid.

    One thread and a fixed seed make the result the same on any number of cores. `mask` is given as the moving
    image's, which only drops samples: one voxel more in a fixed mask would change every sample that is drawn.
    """
    settings = {**parameters, "WriteResultImage": ("false",), "RandomSeed": ("1",)}
    settings["ResampleInterpolator"] = ("FinalLinearInterpolator",)  # never used, and the quickest to set up
    if mask is not None:
        share = max(round(float(mask.array.mean()) * 8), 1) / 8
        count = round(int(parameters["NumberOfSpatialSamples"][0]) / share)
        settings |= {"NumberOfSpatialSamples": (str(count),), "RequiredRatioOfValidSamples": (str(share / 8),)}
    run = _run_simpleitk if binding() == "simpleitk" else _run_itk
    # Which samples elastix keeps turns on rounding errors in the geometry, so it always gets the same plain one.
    plain = Grid(fixed.grid.size, affine_from(np.diag(fixed.grid.spacing.round(3)), 0))
    fixed_there, moving_there = (Image(image.array, plain) for image in (fixed, moving))
    try:
        with ONE_ITK_THREAD.held(), NO_ITK_WARNINGS.held():
            found = run(fixed_there, moving_there, settings, mask and LabelMap(mask.array, plain))
    except RuntimeError as error:
        raise RegistrationError(str(error).strip().splitlines()[-1]) from error
    return _to_transform(found, fixed.grid.affine @ np.linalg.inv(plain.affine))


def _run_simpleitk(fixed: Image, moving: Image, parameters: Parameters, mask: LabelMap | None) -> Parameters:
    """Run SimpleITK's elastix with the default number of threads.

    Its own setting would cap the whole process's for good.
    """
    elastix = sitk.ElastixImageFilter()
    elastix.LogToConsoleOff()
    elastix.SetOutputDirectory("")
    elastix.SetFixedImage(to_sitk(fixed))
    elastix.SetMovingImage(to_sitk(moving))
    if mask is not None:
        elastix.SetMovingMask(to_sitk(mask))
    elastix.SetParameterMap(dict(parameters))
    elastix.Execute()
    return dict(elastix.GetTransformParameterMaps()[0])


def _run_itk(fixed: Image, moving: Image, parameters: Parameters, mask: LabelMap | None) -> Parameters:
    with _ITK_LOCK:
        try:
            import itk

            method = itk.ElastixRegistrationMethod
        except (ImportError, AttributeError) as error:
            raise InputError("elastix is not installed. Install SimpleITK 2.6 or later, or itk-elastix.") from error

        def to_itk(volume: Volume, dtype: type) -> object:
            image = itk.image_from_array(np.ascontiguousarray(volume.array, dtype=dtype))
            image.SetOrigin(volume.grid.affine[:3, 3].tolist())
            image.SetSpacing(volume.grid.spacing.tolist())
            image.SetDirection(itk.matrix_from_array(np.ascontiguousarray(volume.grid.axes)))
            return image

        settings = itk.ParameterObject.New()
        settings.AddParameterMap(dict(parameters))
        elastix = method.New(to_itk(fixed, np.float32), to_itk(moving, np.float32))
        elastix.SetParameterObject(settings)
        elastix.SetLogToConsole(False)
        if mask is not None:
            elastix.SetMovingMask(to_itk(mask, np.uint8))
        elastix.UpdateLargestPossibleRegion()
        return dict(elastix.GetTransformParameterObject().GetParameterMap(0))


def _to_transform(found: Parameters, to_world: np.ndarray) -> Transform:
    def numbers(key: str) -> np.ndarray:
        return np.array(found[key], dtype=float)

    values = numbers("TransformParameters")
    if not np.isfinite(values).all():
        raise RegistrationError("the optimizer diverged")
    kind = found["Transform"][0]
    if kind in ("AffineTransform", "EulerTransform"):
        matrix = sitk.Euler3DTransform((0, 0, 0), *values[:3]).GetMatrix() if kind == "EulerTransform" else values[:9]
        linear = np.reshape(matrix, (3, 3))
        centre = numbers("CenterOfRotationPoint")
        there = affine_from(linear, values[-3:] + centre - linear @ centre)
        return Transform.affine(to_world @ there @ np.linalg.inv(to_world))
    axes = numbers("GridDirection").reshape(3, 3).T  # elastix lists it by columns
    size = tuple(int(count) for count in found["GridSize"])
    grid = Grid(size, to_world @ affine_from(axes * numbers("GridSpacing"), numbers("GridOrigin")))
    vectors = np.moveaxis(values.reshape(3, *grid.shape), 0, -1) @ to_world[:3, :3].T
    return Transform((BSpline(Image(np.ascontiguousarray(vectors, dtype=np.float32), grid)),))
