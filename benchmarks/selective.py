"""A real scan in which one subfield alone has shrunk. It is for measuring: no network may be trained on it."""

from collections.abc import Collection

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib.core.images.grid import Grid
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.resampling import blur
from HippoSubfieldsLib.core.images.sampling import sample
from recipes.growth import growth_field

SPACING_MM = 0.5
MARGIN_MM = 14.0


def shrink_structure(
    scan: Image, labels: LabelMap, values: Collection[int], loss: float
) -> tuple[Image, dict[int, float]]:
    """The scan in which the labels `values` have lost about the share `loss`, and the true change of every label."""
    grid = Grid.around(labels.labelled_points(), spacing=SPACING_MM, margin=MARGIN_MM).rounded_up(8)

    def share_of(chosen: Collection[int]) -> Image:
        return Image(sample(Image(np.isin(labels.array, list(chosen)), labels.grid), grid, outside=0), grid)

    log_growth = np.log(1 - loss) * blur(share_of(values).array, 0.5)
    to_original = growth_field(Image(log_growth, grid), steps=4)
    sources = to_original(grid.points())
    changes = {}
    for value in np.unique(labels.array)[1:].tolist():
        before = share_of([value])
        changes[value] = float(sample(before, sources).sum() / before.array.sum() - 1)

    window = scan.grid.window_around(grid.corners())
    part = scan.cropped(window)
    indices = part.grid.indices(to_original(part.grid.points()))
    array = scan.array.astype(np.float32)
    array[window] = ndimage.map_coordinates(array[window], np.moveaxis(indices, -1, 0)[::-1], mode="nearest")
    return Image(array, scan.grid), changes
