"""Blurring images, and moving them from one grid to another."""

import itertools

import numpy as np
import SimpleITK as sitk
from scipy import ndimage

from ..compiling import compiled, inlined
from .conversion import to_sitk
from .grid import Grid, affine_from
from .image import Image, LabelMap, Probabilities
from .sampling import sample, sample_spline


def gaussian_kernel(sigma: float, reach: float = 2.5) -> np.ndarray:
    """Make a Gaussian kernel. `sigma` is in voxels, and the kernel ends at `reach` times that."""
    radius = max(int(reach * sigma + 0.5), 1)
    kernel = np.exp(-0.5 * (np.arange(-radius, radius + 1) / max(sigma, 1e-3)) ** 2)
    return (kernel / kernel.sum()).astype(np.float32)


def blur(array: np.ndarray, sigma: float, *, reach: float = 2.5) -> np.ndarray:
    """A Gaussian of `sigma` voxels along each axis of a 3D array, with its edges repeated."""
    result = np.array(array, dtype=np.float32, order="C")
    convolve_in_place(result, gaussian_kernel(sigma, reach), np.empty_like(result))
    return result


def standardise_locally(array: np.ndarray, sigma: float, *, noise: float) -> np.ndarray:
    """Zero mean and about unit spread around every voxel. Regions flatter than `noise` stay flat."""
    centred = array - blur(array, sigma)
    return centred / np.sqrt(blur(centred * centred, sigma) + np.float32(noise**2))


@inlined
def _convolve_rows(source: np.ndarray, kernel: np.ndarray, target: np.ndarray) -> None:
    """Convolve along the first axis of 2D arrays, so that the inner loop is contiguous."""
    rows = len(source)
    radius = len(kernel) // 2
    for row in range(rows):
        out = target[row]
        middle = source[row]
        for n in range(len(out)):
            out[n] = kernel[radius] * middle[n]
        for step in range(1, radius + 1):
            before = source[max(row - step, 0)]
            after = source[min(row + step, rows - 1)]
            weight = kernel[radius + step]
            for n in range(len(out)):
                out[n] += weight * (before[n] + after[n])


@compiled(fastmath=True)
def convolve_in_place(array: np.ndarray, kernel: np.ndarray, scratch: np.ndarray) -> None:
    """A symmetric kernel along all three axes."""
    depth, height, width = array.shape
    _convolve_rows(array.reshape(depth, -1), kernel, scratch.reshape(depth, -1))
    turned = np.empty((width, height), dtype=np.float32)
    smoothed = np.empty((width, height), dtype=np.float32)
    for k in range(depth):
        plane = array[k]
        _convolve_rows(scratch[k], kernel, plane)
        for j in range(height):
            for i in range(width):
                turned[i, j] = plane[j, i]
        _convolve_rows(turned, kernel, smoothed)
        for j in range(height):
            for i in range(width):
                plane[j, i] = smoothed[i, j]


def finite_floats(array: np.ndarray) -> np.ndarray:
    """float32 values, with NaN and infinities as background."""
    floats = array.astype(np.float32)
    if array.dtype.kind == "f" and not (finite := np.isfinite(floats)).all():
        floats[~finite] = 0
    return floats


def canonical(image: Image) -> Image:
    """The same voxels, as a view with its axes nearest to L, P and S, and its geometry rounded to a micron.

    Stochastic registration magnifies any difference, so a scan must reach it alike however it was stored or loaded.
    """
    order = np.array(max(itertools.permutations(range(3)), key=lambda order: np.abs(image.grid.axes[:, order]).trace()))
    turned = Grid(tuple(image.grid.size[axis] for axis in order), image.grid.affine[:, [*order, 3]])
    flips = tuple(slice(None, None, -1 if sign < 0 else 1) for sign in np.diag(turned.affine)[2::-1])
    affine = turned.cropped(flips).affine
    rounded = affine_from(affine[:3, :3].round(6) + 0.0, affine[:3, 3].round(3) + 0.0)
    return Image(image.array.transpose(2 - order[::-1])[flips], Grid(turned.size, rounded))


def shrink(image: Image, *, spacing: float) -> Image:
    """Average whole blocks of voxels, to come as near to `spacing` mm as whole numbers allow."""
    factors = np.clip(np.rint(spacing / image.grid.spacing), 1, np.maximum(np.array(image.grid.size) // 2, 1))
    if (factors == 1).all():
        return Image(finite_floats(np.ascontiguousarray(image.array)), image.grid)
    fi, fj, fk = factors.astype(int)
    ni, nj, nk = np.array(image.grid.size) // factors.astype(int)
    blocks = np.empty((nk, nj, ni), dtype=np.float32)
    for k in range(nk):  # a layer at a time, so that a large scan is never copied whole
        layer = finite_floats(image.array[k * fk : (k + 1) * fk, : nj * fj, : ni * fi]).sum(axis=0)
        rows = layer.reshape(nj, fj, -1).sum(axis=1)
        blocks[k] = sum(rows[:, offset::fi] for offset in range(fi)) / factors.prod()
    affine = image.grid.affine @ affine_from(np.diag(factors), (factors - 1) / 2)
    return Image(blocks, Grid((int(ni), int(nj), int(nk)), affine))


def smooth(image: Image, *, sigma: float) -> Image:
    """Gaussian smoothing, with `sigma` in mm."""
    sigmas = sigma / image.grid.spacing[::-1]
    if image.array.ndim == 3 and np.ptp(sigmas) < 1e-3 * sigmas.min():
        return Image(blur(image.array, float(sigmas.mean()), reach=3), image.grid)
    array = ndimage.gaussian_filter(image.array, sigmas, mode="nearest", truncate=3, output=np.float32)
    return Image(array, image.grid)


def resample_sharply(image: Image, grid: Grid) -> Image:
    """Cubic resampling of the part of `image` that `grid` needs. Beyond the image its edge is repeated."""
    part = image.cropped(image.grid.window_around(grid.corners(), margin=3 * image.grid.spacing.max()))
    part = Image(finite_floats(part.array), part.grid)
    if part.grid.spacing.min() < grid.spacing.min() / 1.5:
        part = smooth(part, sigma=0.35 * grid.spacing.min())  # against aliasing
    coefficients = np.pad(ndimage.spline_filter(part.array, output=np.float32), 2, mode="reflect")
    to_index = affine_from(np.eye(3), [2, 2, 2]) @ np.linalg.inv(part.grid.affine) @ grid.affine
    return Image(np.clip(sample_spline(coefficients, to_index, grid.shape), part.array.min(), part.array.max()), grid)


def resample_labels(labels: LabelMap, grid: Grid) -> LabelMap:
    """Nearest-neighbour resampling in physical space."""
    if labels.grid.matches(grid):
        return LabelMap(labels.array, grid)
    reference = to_sitk(LabelMap(np.zeros(grid.shape, dtype=np.uint8), grid))
    moved = sitk.Resample(to_sitk(labels), reference, sitk.Transform(), sitk.sitkNearestNeighbor)
    return LabelMap(sitk.GetArrayFromImage(moved), grid)


def sample_mask(mask: LabelMap, at: np.ndarray | Grid) -> np.ndarray:
    return sample(mask, at, outside=0) > 0.5


def dilate(mask: np.ndarray, grid: Grid, *, millimetres: float) -> np.ndarray:
    """Grow a boolean array by a rounded cube: two passes that cost the same at any radius."""
    radii = np.rint(millimetres / grid.spacing[::-1]).astype(int)
    cube = ndimage.maximum_filter(mask, size=2 * (radii // 2) + 1)
    steps = int((radii - radii // 2).min())
    return ndimage.binary_dilation(cube, iterations=steps) if steps else cube


def on_grid(probabilities: Probabilities, grid: Grid) -> Probabilities:
    """Resample probabilities, with background beyond their own grid."""
    if probabilities.grid is grid:
        return probabilities
    window = probabilities.grid.window_of(grid)
    if window is not None:
        return Probabilities(np.ascontiguousarray(probabilities.array[window]), grid)
    array = sample(probabilities, grid, outside=0)
    array[..., 0] = np.maximum(1 - array[..., 1:] @ np.ones(array.shape[-1] - 1, dtype=np.float32), 0)
    return Probabilities(array, grid)


def labels_at(labels: LabelMap, points: np.ndarray) -> np.ndarray:
    """Look up the labels of the voxels nearest to points, with 0 beyond the grid."""
    i, j, k = np.moveaxis(np.clip(np.rint(labels.grid.indices(points)), 0, np.array(labels.grid.size) - 1), -1, 0)
    return labels.array[k.astype(int), j.astype(int), i.astype(int)] * labels.grid.contains(points)
