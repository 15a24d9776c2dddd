"""From the scan to the ICBM152 template and back."""

from pathlib import Path

import numpy as np

from ...core.images.grid import Grid, affine_from
from ...core.images.image import LabelMap
from ...core.images.sampling import sample_fractions
from ...core.images.transform import Transform
from ...formats.transform_files import write_transform
from ...formats.volume_files import write_volume

# Each is named for what it resamples, and so maps points the other way.
TO_TEMPLATE = "scan-to-template.h5"
FROM_TEMPLATE = "template-to-scan.h5"
IN_TEMPLATE = "labels-template.nii.gz"
ICBM152 = Grid((193, 229, 193), affine_from(np.diag([-1, -1, 1]), [96, 132, -78]))
INVERSE_SPACING_MM = 6


def write_transforms(to_template: Transform, folder: Path) -> None:
    write_transform(to_template, folder / FROM_TEMPLATE)
    write_transform(
        to_template.inverse(Grid.around(ICBM152.corners(), spacing=INVERSE_SPACING_MM)), folder / TO_TEMPLATE
    )


def write_template_labels(labels: LabelMap, to_template: Transform, folder: Path) -> None:
    array = np.zeros(ICBM152.shape, dtype=labels.array.dtype)
    points = labels.labelled_points()
    if len(points):
        near = labels.cropped(labels.grid.window_around(points, margin=3))
        values, positions = np.unique(np.r_[0, near.array.ravel()], return_inverse=True)
        window = ICBM152.window_around(to_template(points[:: len(points) // 5000 + 1]), margin=4)
        places = to_template.preimage(ICBM152.cropped(window).points())
        fractions = sample_fractions(
            LabelMap(positions[1:].reshape(near.grid.shape), near.grid), places, count=len(values)
        )
        array[window] = values[fractions[..., 1:].argmax(axis=-1) + 1] * (fractions[..., 0] < 0.5)
    write_volume(LabelMap(array, ICBM152), folder / IN_TEMPLATE)
