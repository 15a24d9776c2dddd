"""To and from SimpleITK."""

import numpy as np
import SimpleITK as sitk

from ..process import BorrowedSetting
from .grid import Grid, affine_from
from .image import Volume

# The sums of N4 and elastix depend on the number of threads, and the filters inside them heed only this setting.
ONE_ITK_THREAD = BorrowedSetting(
    sitk.ProcessObject.GetGlobalDefaultNumberOfThreads, sitk.ProcessObject.SetGlobalDefaultNumberOfThreads, 1
)
# What matters in ITK's warnings is reported in plain words.
NO_ITK_WARNINGS = BorrowedSetting(
    sitk.ProcessObject.GetGlobalWarningDisplay, sitk.ProcessObject.SetGlobalWarningDisplay, False
)


def grid_of(image: sitk.Image) -> Grid:
    axes = np.reshape(image.GetDirection(), (3, 3))
    return Grid(tuple(image.GetSize()), affine_from(axes * image.GetSpacing(), image.GetOrigin()))


def to_sitk(volume: Volume) -> sitk.Image:
    array = volume.array.astype(np.uint8) if volume.array.dtype == bool else volume.array
    image = sitk.GetImageFromArray(array, isVector=array.ndim == 4)
    image.SetOrigin(volume.grid.affine[:3, 3].tolist())
    image.SetSpacing(volume.grid.spacing.tolist())
    image.SetDirection(volume.grid.axes.ravel().tolist())
    return image
