"""Unusual scans, made from a MICCAI brain and its whole-brain labels. Each returns both anew."""

import edt
import numpy as np
from scipy import ndimage

from HippoSubfieldsLib.core.images.grid import Grid, affine_from
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.resampling import labels_at, resample_labels, resample_sharply
from HippoSubfieldsLib.core.images.sampling import sample
from recipes.growth import growth_field

HIPPOCAMPI, VENTRICLES, WHITE = (47, 48), (49, 50, 51, 52), (44, 45)
RANDOM = np.random.default_rng


def boxed(scan, labels, margins):
    """Around both hippocampi, with margins in mm across, along and up."""
    points = labels.grid.points_where(np.isin(labels.array, HIPPOCAMPI))
    window = scan.grid.window_around([points.min(axis=0) - margins, points.max(axis=0) + margins])
    return scan.cropped(window), labels.cropped(window)


def in_template_space(scan, labels, origin):
    """Its brain's box is stretched to that of MNI152. `origin` is where the header puts the anterior commissure."""
    points = labels.grid.points_where((labels.array > 0) & (labels.array != 35))
    first, last = np.array([-72, -73, -66]), np.array([72, 106, 82])
    scales = (last - first) / np.ptp(points, axis=0)
    stretch = affine_from(np.diag(scales), first - scales * points.min(axis=0))
    grid = Grid((182, 218, 182), affine_from(np.eye(3), [-90, -91, -72]))
    shift = affine_from(np.eye(3), origin)
    return resample_sharply(scan.moved(stretch), grid).moved(shift), resample_labels(labels.moved(stretch), grid)


def tightly_masked(scan, labels):
    shaved = (edt.edt(ndimage.binary_fill_holes(scan.array > 0)) <= 5) & (edt.edt(labels.array != 117) < 12)
    return Image(scan.array * ~(shaved & (labels.array != 48)), scan.grid), labels


def left_hemisphere(scan, labels):
    is_left = edt.edt(labels.array != 45) < edt.edt(labels.array != 44)
    kept = is_left & ~np.isin(labels.array, (11, 35, 38, 39, 40, 41, 71, 72, 73))
    return Image(scan.array * kept, scan.grid), labels


def _tones(scan, labels):
    masks = (np.isin(labels.array, values) for values in (VENTRICLES, HIPPOCAMPI, WHITE))
    return [np.percentile(scan.array[mask], rank) for mask, rank in zip(masks, (20, 50, 50), strict=True)]


def _t1_ms(scan, labels):
    return 1 / np.interp(scan.array, _tones(scan, labels), [1 / 4200, 1 / 1350, 1 / 820])


def t1_map(scan, labels):
    return Image(
        (_t1_ms(scan, labels) + RANDOM(0).normal(0, 25, scan.grid.shape)) * (scan.array > 0), scan.grid
    ), labels


def real_inversion_recovery(scan, labels):
    signal = 500 * (1 - 2 * np.exp(-650 / _t1_ms(scan, labels))) * (scan.array > 0)
    return Image(signal + RANDOM(0).normal(0, 5, signal.shape), scan.grid), labels


def with_gadolinium(scan, labels):
    """Plexus and vessels fill much of the fluid around the hippocampi, far brighter than any tissue."""
    fluid, grey, white = _tones(scan, labels)
    tufts = ndimage.gaussian_filter(RANDOM(0).normal(size=scan.grid.shape), 1.2) > 0
    wet = (scan.array > 0) & (scan.array < (fluid + 2 * grey) / 3) & ~np.isin(labels.array, HIPPOCAMPI)
    share = ndimage.gaussian_filter(1.0 * (wet & tufts & (edt.edt(~np.isin(labels.array, HIPPOCAMPI)) < 12)), 0.5)
    return Image(scan.array + share * (2 * white - scan.array), scan.grid), labels


def hydrocephalic(scan, labels):
    coarse = Grid.around(scan.grid.corners(), spacing=2)
    ventricles = sample(Image(np.isin(labels.array, VENTRICLES).astype(np.float32), labels.grid), coarse)
    field = growth_field(Image(2.6 * ventricles, coarse), steps=8).vectors
    inside = np.clip(edt.edt(ndimage.binary_fill_holes(scan.array > 0)) / 15, 0, 1)
    points = scan.grid.points() + sample(field, scan.grid) * inside[..., None]
    grown = labels_at(labels, points)
    values = np.where(np.isin(grown, VENTRICLES), _tones(scan, labels)[0], sample(scan, points))
    return Image(values, scan.grid), LabelMap(grown, labels.grid)


def stretched(scan, labels, scales):
    matrix = np.diag([*scales, 1])
    return scan.moved(matrix), labels.moved(matrix)
