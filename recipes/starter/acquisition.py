"""A scanner's part: voxel size and slice direction, noise, bias, motion, fold-over, and the edge of the view."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from HippoSubfieldsLib.core.images.grid import LONG_AXIS_DEGREES

from .scene import Window

AXIAL, CORONAL, SAGITTAL = range(3)  # the axis of the array along which slices are stacked


@dataclass(frozen=True)
class Sequence:
    contrast: str
    pixel_mm: float
    slice_mm: float
    plane: int = CORONAL
    pitch_degrees: float = 0.0  # of the slices, from the hippocampus's own axes
    noise: float = 0.05  # against grey matter

    @staticmethod
    def drawn(window: Window, contrast: str, kind: str) -> "Sequence":
        """`kind` is slab, fine, usual or thick."""
        noise = window.between(0.15, 1) ** 1.6 * (0.145 if kind in ("slab", "fine") else 0.11)
        if kind == "slab":
            thickness = window.between(1.4, 2.6) if window.chance(0.8) else window.between(2.6, 4)
            pitch = 0 if window.chance(0.8) else -window.between(10, 35)
            pixel = 0.4 + 0.4 * window.between(0, 1) ** 2
            return Sequence(contrast, pixel, thickness, CORONAL, pitch, noise)
        if kind != "thick":
            size = window.between(0.4, 0.85) if kind == "fine" else window.between(0.8, 1.25)
            return Sequence(contrast, size, size, noise=noise)
        plane = int(window.random.choice(3, p=[0.55, 0.33, 0.12]))
        pixel = window.between(0.6, 1.2) if window.chance(0.85) else window.between(1.2, 2.2)
        pitch = 0 if plane == SAGITTAL or window.chance(0.25) else window.random.normal(5 - LONG_AXIS_DEGREES, 10)
        return Sequence(contrast, pixel, 2 + 4 * window.between(0, 1) ** 1.6, plane, pitch, 0.7 * noise)


def acquire(window: Window, scan: np.ndarray, sequence: Sequence, *, blurred_mm: float, spoiled: bool) -> np.ndarray:
    """As scanned, and resampled to the window again. `scan` has the resolution `blurred_mm` already."""
    shape = scan.shape
    bias = window.between(0.15, 0.5) if window.chance(0.15) else window.between(0, 0.16) * window.between(0, 1)
    scan = scan * np.exp(bias * window.noise(window.between(30, 55)))
    if sequence.pitch_degrees:
        side = int(np.hypot(*shape[:2]) * 0.92)
        scan = _pitched(scan, sequence.pitch_degrees, (side, side))
    backs = []
    for axis in range(3):
        size = sequence.slice_mm if axis == sequence.plane else sequence.pixel_mm
        there, back = _resamplers(window, scan.shape[axis], size / window.spacing, blurred_mm / window.spacing)
        scan = _along(there, scan, axis)
        backs.append(back)
    if spoiled:
        scan = _moved(window, scan) if window.chance(0.7) else _folded(window, scan)
    real, imaginary = np.float32(sequence.noise) * window.random.standard_normal((2, *scan.shape), dtype=np.float32)
    scan = np.sqrt((scan + real) ** 2 + imaginary**2)
    for axis, back in enumerate(backs):
        scan = _along(back, scan, axis)
    if sequence.pitch_degrees:
        scan = _pitched(scan, -sequence.pitch_degrees, shape[:2])
    return np.maximum(scan, 0) ** np.float32(np.exp(window.random.normal(0, 0.15)))


def at_spacing(scan: np.ndarray, ratio: float) -> np.ndarray:
    """By cubic interpolation onto voxels `ratio` times as large, in the same box, as the product cuts its window."""
    for axis, count in enumerate(scan.shape):
        there = (np.arange(round(count / ratio)) + 0.5) * ratio - 0.5
        weights = _cubic(there[:, None] - np.arange(count))
        scan = _along((weights / weights.sum(axis=1, keepdims=True)).astype(np.float32), scan, axis)
    return scan


def field_of_view(window: Window, sequence: Sequence) -> np.ndarray:
    """A tight crop, or the end of a slab."""
    x, y, z = np.moveaxis(window.points, -1, 0)
    pitch = float(np.radians(sequence.pitch_degrees or (0 if window.chance(0.6) else -LONG_AXIS_DEGREES)))
    y, z = y * float(np.cos(pitch)) + z * float(np.sin(pitch)), z * float(np.cos(pitch)) - y * float(np.sin(pitch))
    seen = np.ones(window.shape, dtype=bool)
    for along, least, most in ((x, 12, 20), (y, 12, 28), (z, 7 + 9 * abs(pitch), 19)):
        if window.chance(0.65):
            seen &= (along > -window.between(least, most)) & (along < window.between(least, most))
    return seen


def _resamplers(window: Window, count: int, size: float, blurred: float) -> tuple[np.ndarray, np.ndarray]:
    """Matrices to voxels of `size`, which is in units of the present ones, and back by cubic interpolation."""
    if size <= 1.05:
        return np.eye(count, dtype=np.float32), np.eye(count, dtype=np.float32)
    here = np.arange(count)
    there = np.clip(np.arange(-size * window.between(0, 1), count + size, size), -size, count + size)
    offsets = np.clip(there, 0, count - 1)[:, None] - here
    width = np.sqrt(max((size * window.between(0.75, 1.1)) ** 2 - blurred**2, 0))
    acquiring = np.clip(width / 2 + 0.5 - np.abs(offsets), 0, 1) if width > 1.5 else _cubic(offsets / max(width, 1))
    restoring = _cubic((here[:, None] - there) / size)
    return tuple((each / each.sum(axis=1, keepdims=True)).astype(np.float32) for each in (acquiring, restoring))


def _cubic(offsets: np.ndarray) -> np.ndarray:
    x = np.abs(offsets)
    return np.where(x < 1, (1.3 * x - 2.3) * x * x + 1, np.where(x < 2, -0.7 * (((x - 5) * x + 8) * x - 4), 0))


def _along(matrix: np.ndarray, scan: np.ndarray, axis: int) -> np.ndarray:
    if axis == 0:
        return (matrix @ scan.reshape(len(scan), -1)).reshape(-1, *scan.shape[1:])
    return matrix @ scan if axis == 1 else scan @ matrix.T


def _pitched(scan: np.ndarray, degrees: float, shape: tuple[int, ...]) -> np.ndarray:
    """Turned about the last axis, onto planes of `shape`. One sparse matrix serves every plane."""
    k, j = (index.ravel() - (count - 1) / 2 for index, count in zip(np.indices(shape), shape, strict=True))
    cos = np.cos(np.radians(degrees))
    sin = np.sin(np.radians(degrees))
    turned = zip((cos * k + sin * j, cos * j - sin * k), scan.shape, strict=False)
    k, j = (np.clip(each + (count - 1) / 2, 0, count - 1.001) for each, count in turned)
    first = k.astype(int) * scan.shape[1] + j.astype(int)
    v = k % 1
    u = j % 1
    weights = np.stack([(1 - v) * (1 - u), (1 - v) * u, v * (1 - u), v * u], axis=1).astype(np.float32)
    columns = first[:, None] + [0, 1, scan.shape[1], scan.shape[1] + 1]
    matrix = sparse.csr_array(
        (weights.ravel(), columns.ravel(), np.arange(0, weights.size + 1, 4)), shape=(len(k), scan[..., 0].size)
    )
    return (matrix @ scan.reshape(-1, scan.shape[2])).reshape(*shape, -1)


def _moved(window: Window, scan: np.ndarray) -> np.ndarray:
    """Runs of lines of k-space were taken while the head lay elsewhere."""
    axis = int(window.random.integers(3))
    random = window.random
    spectrum = fft.fftn(np.moveaxis(scan, axis, 0))
    lines, rows, columns = (fft.fftfreq(count).astype(np.float32) for count in spectrum.shape)
    runs = np.cumsum(random.random(len(lines)) < window.between(0.2, 1))
    reach = window.between(0.3, 2.1) / window.spacing * random.dirichlet([0.6] * 3) ** 0.5
    shifts = random.normal(0, reach, (len(lines) + 1, 3)) * (
        random.random((len(lines) + 1, 1)) < window.between(0.2, 1.3)
    )
    shifts = (shifts[runs] * (np.abs(lines) > window.between(0.02, 0.15))[:, None]).astype(np.float32)
    spectrum *= np.exp(2j * np.pi * (shifts[:, :1] * lines[:, None] + shifts[:, 1:2] * rows))[..., None]
    spectrum *= np.exp(2j * np.pi * shifts[:, 2:] * columns)[:, None]
    return np.ascontiguousarray(np.moveaxis(np.abs(fft.ifftn(spectrum)), 0, axis))


def _folded(window: Window, scan: np.ndarray) -> np.ndarray:
    """Another part of the head is laid over the picture, or a pulsing vessel's ghosts are."""
    axis = int(window.random.integers(3))
    other = np.roll(np.flip(scan, axis), int(window.random.integers(scan.shape[axis])), axis)
    return scan + window.between(0.08, 0.35) * (other - np.float32(window.between(0, 1)) * other.mean())
