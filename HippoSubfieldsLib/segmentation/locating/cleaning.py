"""Cleaning a scan's intensities, and masking its brain."""

import numpy as np
from scipy import ndimage

from ...core.errors import InputError
from ...core.images.grid import Grid, affine_from, nearest_orthogonal
from ...core.images.image import Image, LabelMap
from ...core.images.resampling import dilate, finite_floats, shrink
from ...core.images.sampling import sample

MIN_EXTENT_MM = 15
MAX_EXTENT_MM = 1500
MIN_GREY_LEVELS = 32
ROUNDING_SHEAR = 0.004  # up to here, axes that are not square come from rounding in the header
BRIGHT = 0.3  # as a share of the scan's range
QUIET = 0.05  # the spread of ordinary air, as a share of that range
NOISY = 0.09  # the mean difference between neighbours, as a share of the scan's range
BACKGROUND_LEVEL = 0.04  # of the brightest tissue


def check_scan(scan: Image) -> None:
    extent = scan.grid.extent
    if extent.min() < MIN_EXTENT_MM or extent.max() > MAX_EXTENT_MM:
        size = " x ".join(f"{length:.3g}" for length in extent)
        raise InputError(f"the scan measures {size} mm, which is no head. Check the voxel size in its header.")
    some = _some(scan)
    some = some[np.isfinite(some)]
    levels = len(np.unique(some))
    if levels < MIN_GREY_LEVELS or _is_patchwork(scan):
        raise InputError(f"the scan has only {levels} grey levels, so it is blank or a label map. Give the MRI itself.")
    body = some[some > -500]
    if np.mean(some < -900) > 0.05 and body.size and np.mean(np.abs(body + 20) < 120) > 0.5 and body.max() > 400:
        raise InputError("the scan's values are those of CT. Give a T1- or T2-weighted MRI.")


def cleaned(scan: Image, *, has_air: bool = True) -> Image:
    """An ordinary scan is returned as it is, and not copied."""
    scan = _with_dark_fill(scan)
    return _squared(_without_noisy_air(_without_grey_air(scan)) if has_air else scan)


def _some(scan: Image) -> np.ndarray:
    step = max(round(np.cbrt(scan.array.size / 300_000)), 1)
    return scan.array[::step, ::step, ::step].astype(np.float32)


def _is_patchwork(scan: Image) -> bool:
    """A label map of many values: along every axis, most voxels equal the one 1.5 mm away, as no MRI's do."""
    steps = np.maximum(np.rint(1.5 / scan.grid.spacing[::-1]), 1).astype(int)
    for axis in range(3):
        rows = np.moveaxis(
            scan.array[tuple(slice(None, None, step * (1 if n == axis else 4)) for n, step in enumerate(steps))],
            axis,
            0,
        )
        values, counts = np.unique(rows, return_counts=True)
        tissue = ~np.isin(rows[1:], values[np.argsort(counts)[-2:]])  # neither air nor padding
        if not tissue.any() or np.mean((rows[1:] == rows[:-1])[tissue]) < 0.6:
            return False
    return True


def _with_dark_fill(scan: Image) -> Image:
    """Masking or padding a scan of z-scores, with 0 or NaN, leaves a background as bright as grey matter."""
    some = _some(scan)
    border = np.hstack([np.take(some, end, axis).ravel() for axis in range(3) for end in (0, -1)])
    values, counts = np.unique(border, return_counts=True)
    fill = values[counts.argmax()] if counts.max() > 0.2 * border.size else np.nan
    data = some[np.isfinite(some) & (some != fill)]
    low, high = np.percentile(data, [0.5, 99.5])
    if high <= 0 and not np.nanmedian(border) < np.median(data):  # the whole scan has the wrong sign
        return Image(-finite_floats(scan.array), scan.grid)
    bright_fill = fill > low + 0.15 * (high - low) and np.isfinite(fill)
    if not bright_fill and (np.isfinite(some).all() or 0 <= low <= high - low):
        return scan
    has_air = np.mean(data < low + 0.05 * (high - low)) > 0.2
    array = scan.array.astype(np.float32)
    array[~np.isfinite(array) | ((array == fill) & bright_fill)] = low - (0 if has_air else 0.1 * (high - low))
    return Image(array, scan.grid)


def _without_grey_air(scan: Image) -> Image:
    """Darken the air of a real-valued inversion recovery, in which fluid is negative and air is as bright as tissue."""
    some = finite_floats(_some(scan))
    low, high = np.percentile(some, [0.5, 99.5])
    border = np.hstack([np.take(some, end, axis).ravel() for axis in range(3) for end in (0, -1)])
    level = np.median(border)
    noise = 1.48 * np.median(np.abs(border - level))
    if level < low + BRIGHT * (high - low) or not 0 < noise < QUIET * (high - low):
        return scan
    steps = np.maximum(np.rint(1 / scan.grid.spacing[::-1]), 1).astype(int)
    silent = np.abs(finite_floats(scan.array[tuple(slice(None, None, step) for step in steps)]) - level) < 3.5 * noise
    wide = ndimage.uniform_filter(silent.astype(np.float32), 5) > 0.9  # tissue passes through 0 in thin sheets
    pieces, _ = ndimage.label(wide)
    if not wide.any():
        return scan
    outside = pieces == np.bincount(pieces[wide]).argmax()
    air = ndimage.maximum_filter(outside, 3) | (ndimage.maximum_filter(outside, 7) & silent)
    return _darkened(scan, air, steps, low - 0.1 * (high - low))


def _without_noisy_air(scan: Image) -> Image:
    """MP2RAGE fills the air with noise as bright as the brain. No tissue is as rough over so wide a region."""
    low, high = np.percentile(finite_floats(_some(scan)), [0.5, 99.5])
    axis = 2 - int(scan.grid.spacing.argmin())
    steps = np.maximum(np.rint(2 / scan.grid.spacing[::-1]), 1).astype(int)
    if not high > low or min(scan.grid.shape // steps) < 8:
        return scan
    starts = tuple(slice(0, count - 1, step) for count, step in zip(scan.grid.shape, steps, strict=True))
    beside = tuple(slice(1, None, start.step) if n == axis else start for n, start in enumerate(starts))

    def gaps_in(planes: slice) -> np.ndarray:
        return np.abs(finite_floats(scan.array[starts][planes]) - finite_floats(scan.array[beside][planes])) / (
            high - low
        )

    few = ndimage.uniform_filter(np.minimum(gaps_in(slice(None, None, 7)), 1), (1, 5, 5))
    if ndimage.minimum_filter(few > NOISY, (1, 5, 5)).mean() < 0.04:  # as most scans show in a seventh of the time
        return scan
    gaps = gaps_in(slice(None))
    rough = ndimage.uniform_filter(np.minimum(gaps, 1), 3)
    core = ndimage.minimum_filter(ndimage.uniform_filter(rough, 3) > NOISY, 5)
    if not 0.08 < core.mean() < 0.98 or np.percentile(rough[rough > 0], 3) > NOISY / 1.5:
        return scan
    intensities = (finite_floats(scan.array[starts]) - low) / (high - low)
    calm = (gaps > 0) & (rough <= NOISY / 1.5)
    if (
        not calm.any() or min(np.median(intensities[core]), np.median(intensities[calm])) < BRIGHT
    ):  # a noisy scan with dark air
        return scan
    pieces, _ = ndimage.label(rough > 0.5 * np.median(rough[core]))
    air = ndimage.minimum_filter(ndimage.maximum_filter(np.isin(pieces, np.unique(pieces[core & (pieces > 0)])), 3), 3)
    return _darkened(scan, air, steps, low)


def _darkened(scan: Image, air: np.ndarray, steps: np.ndarray, low: float) -> Image:
    """Darken the air. `air` is a mask of every so many voxels."""
    nearest = [
        np.minimum((np.arange(count) + step // 2) // step, size - 1)
        for count, step, size in zip(scan.grid.shape, steps, air.shape, strict=True)
    ]
    return Image(np.where(air[np.ix_(*nearest)], np.float32(low), scan.array), scan.grid)


def _squared(scan: Image) -> Image:
    grid = scan.grid
    if grid.shear < 1e-5:
        return scan
    axes = nearest_orthogonal(grid.axes)
    if grid.shear < ROUNDING_SHEAR:
        linear = axes * grid.spacing
        return Image(
            scan.array, Grid(grid.size, affine_from(linear, grid.centre - linear @ (np.array(grid.size) - 1) / 2))
        )
    source = shrink(scan, spacing=0.6)
    along = source.grid.corners() @ axes
    spacing = source.grid.spacing
    square = Grid(
        tuple((np.ptp(along, axis=0) // spacing + 1).astype(int).tolist()),
        affine_from(axes * spacing, axes @ along.min(axis=0)),
    )
    layers = (square.cropped(np.s_[k : k + 1, :, :]) for k in range(square.shape[0]))
    air = float(np.percentile(source.array[::4, ::4, ::4], 0.5))
    return Image(np.concatenate([sample(source, layer, outside=air) for layer in layers]), square)


def has_skull(image: Image, rough: LabelMap) -> bool:
    """Tell whether there is tissue in the shell around the brain where scalp and face would be."""
    sparse = rough.cropped(every_other := np.s_[::2, ::2, ::2])
    shell = dilate(sparse.array, sparse.grid, millimetres=20) & ~dilate(sparse.array, sparse.grid, millimetres=8)
    return bool(shell.any() and np.mean(image.array[every_other][shell] > BACKGROUND_LEVEL) > 0.15)


def stripped_brain_mask(image: Image) -> LabelMap:
    """The brain of a scan that holds nothing else."""
    level = 0.3 * np.median(image.array[image.array > BACKGROUND_LEVEL])
    pieces, _ = ndimage.label(image.array > level)
    largest = pieces == np.bincount(pieces.ravel())[1:].argmax() + 1
    return LabelMap(ndimage.binary_fill_holes(largest), image.grid)
