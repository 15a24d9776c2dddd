"""Real scans changed on purpose, with their labels: by disease, by time, and by all that goes wrong in a scanner."""

from collections.abc import Callable, Collection

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

from HippoSubfieldsLib.core.images.grid import affine_from
from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.resampling import resample_sharply
from HippoSubfieldsLib.core.images.sampling import sample

HIPPOCAMPI = {"left": 48, "right": 47}  # in MICCAI 2012
VENTRICLES = (51, 52)
Random = np.random.Generator
Case = tuple[Image, LabelMap]


def wither(scan: Image, labels: LabelMap, loss: float, sides: Collection[str] = HIPPOCAMPI) -> Case:
    """Fluid replaces the share `loss` of each hippocampus, from its upper and outer surface inwards."""
    array = scan.array.astype(np.float32)
    left = labels.array.copy()
    fluid = _fluid(scan, labels)
    for side in sides:
        value = HIPPOCAMPI[side]
        outwards = 1 if side == "left" else -1
        window = labels.grid.window_around(labels.grid.points_where(labels.array == value), margin=4)
        inside = labels.array[window] == value
        points = labels.grid.cropped(window).points()
        height = points @ np.array([0.5 * outwards, 0, 1])
        above = height - ndimage.gaussian_filter(inside * height, 3) / (ndimage.gaussian_filter(inside * 1.0, 3) + 1e-9)
        exposure = above - 12 * ndimage.gaussian_filter(inside * 1.0, 1.5)
        gone = inside & (exposure > np.quantile(exposure[inside], 1 - loss))
        lost = ndimage.gaussian_filter(1.0 * gone, 0.4)
        array[window] += lost * (fluid * np.random.default_rng(0).normal(1, 0.1, lost.shape) - array[window])
        left[window][gone] = 0
    return Image(array, scan.grid), LabelMap(left, labels.grid)


def contract(scan: Image, labels: LabelMap, loss: float, sides: Collection[str] = HIPPOCAMPI) -> Image:
    """Each hippocampus shrinks towards its own axis by the share `loss`, and its surroundings stretch to follow."""
    array = scan.array.astype(np.float32)
    for value in (HIPPOCAMPI[side] for side in sides):
        window = labels.grid.window_around(labels.grid.points_where(labels.array == value), margin=16)
        inside = labels.array[window] == value
        # The flow out of a source that fills the hippocampus changes volume there alone.
        waves = np.meshgrid(*(2 * np.pi * fft.fftfreq(count) for count in inside.shape), indexing="ij")
        potential = fft.fftn(ndimage.gaussian_filter(inside * 1.0, 0.5)) / (sum(wave**2 for wave in waves) + 1e-9)
        fading = np.clip((15 - ndimage.distance_transform_edt(~inside)) / 10, 0, 1)
        flow = np.array([fft.ifftn(-1j * wave * potential).real * fading for wave in waves])
        divergence = sum(np.gradient(component, axis=axis) for axis, component in enumerate(flow))[inside].mean()  # type: ignore[index]
        places = np.indices(inside.shape) + flow * -np.log(1 - loss) / divergence
        array[window] = ndimage.map_coordinates(array[window], places, order=3, mode="nearest")
    return Image(np.maximum(array, 0) * (scan.array > 0), scan.grid)


def contracted(scan: Image, labels: LabelMap, loss: float, sides: Collection[str] = HIPPOCAMPI) -> Case:
    """Contract each hippocampus, and its label with it. Its neighbours are drawn in, and there is no new fluid."""
    truth = labels.array.copy()
    for side in sides:
        own = labels.array == HIPPOCAMPI[side]
        smaller = contract(Image(own.astype(np.float32) + 1, labels.grid), labels, loss, [side]).array - 1
        # A threshold of a half would undo a shift of less than half a voxel.
        least = np.sort(smaller[smaller > 0.01])[-round(float(smaller.sum()))]
        truth[own] = 0
        truth[smaller >= least] = HIPPOCAMPI[side]
    return contract(scan, labels, loss, sides), LabelMap(truth, labels.grid)


def thinned(scan: Image, labels: LabelMap, loss: float, sides: Collection[str] = HIPPOCAMPI) -> Case:
    """Each coronal section of the hippocampus is scaled down towards its floor, and fluid fills the room."""
    array = scan.array.astype(np.float32)
    truth = labels.array.copy()
    for value in (HIPPOCAMPI[side] for side in sides):
        own = labels.grid.points_where(labels.array == value)
        window = labels.grid.window_around(own, margin=4)
        points = labels.grid.cropped(window).points()
        places = np.arange(own[:, 1].min(), own[:, 1].max() + 1)
        nearness = np.exp(-0.5 * ((places[:, None] - own[:, 1]) / 2) ** 2)
        floors = nearness @ own / nearness.sum(axis=1, keepdims=True) - [0, 0, 3]
        floor = np.stack([np.interp(points[..., 1], places, column) for column in floors.T], axis=-1)
        sources = points + (points - floor) * np.array([1, 0, 1]) * ((1 - loss) ** -0.5 - 1)
        before = labels.array[window] == value
        after = sample(Image(labels.array == value, labels.grid), sources, outside=0) > 0.5
        emptied = ndimage.gaussian_filter(1.0 * (before & ~after), 0.5)
        fluid = _fluid(scan, labels, purest=25) * np.random.default_rng(0).normal(1, 0.1, emptied.shape)
        array[window] = np.where(after, sample(scan, sources), array[window] + emptied * (fluid - array[window]))
        truth[window] = np.where(after, value, truth[window] * ~before)
    return Image(array, scan.grid), LabelMap(truth, labels.grid)


def _fluid(scan: Image, labels: LabelMap, purest: float = 10) -> float:
    """The brightness of the `purest` percent of the ventricles. Narrow ones are mostly mixed voxels."""
    fluid = scan.array[np.isin(labels.array, VENTRICLES)]
    is_dark = np.median(fluid) < np.median(scan.array[np.isin(labels.array, list(HIPPOCAMPI.values()))])
    return float(np.percentile(fluid, purest if is_dark else 100 - purest))


def with_open_horns(scan: Image, labels: LabelMap) -> Image:
    """Fluid takes the place of 2 mm of what lies over each hippocampus. That and 1 mm around it stay as they are."""
    spared = ndimage.binary_dilation(np.isin(labels.array, list(HIPPOCAMPI.values())))
    axis = int(np.abs(labels.grid.axes[2, ::-1]).argmax())
    up = int(np.sign(labels.grid.axes[2, 2 - axis]))
    over = (np.roll(spared, up, axis) | np.roll(spared, 2 * up, axis)) & ~spared & ~np.isin(labels.array, (31, 32))
    fluid = np.median(scan.array[ndimage.binary_erosion(np.isin(labels.array, VENTRICLES), iterations=2)])
    filling = fluid * np.random.default_rng(0).normal(1, 0.1, over.shape)
    return Image(np.where(over, filling, scan.array).astype(np.float32), scan.grid)


def rescanned(scan: Image, random: Random) -> Image:
    """In another position, with noise of its own."""
    turn = Rotation.from_rotvec(random.normal(0, 0.05, 3)).as_matrix()
    moved = scan.moved(affine_from(turn, scan.grid.centre - turn @ scan.grid.centre + random.normal(0, 2, 3)))
    array = resample_sharply(moved, scan.grid).array
    return Image(_with_noise(array, 0.02, random) * (array > 0.05 * _white(array)), scan.grid)


def in_thick_slices(scan: Image, thickness: int, *, axis: int) -> Image:
    """Averaged over `thickness` voxels, and interpolated back to its own grid."""
    rows = np.moveaxis(scan.array.astype(np.float32), axis, 0)
    slices = rows[: len(rows) // thickness * thickness].reshape(-1, thickness, *rows.shape[1:]).mean(axis=1)
    places = np.clip((np.arange(len(rows)) - (thickness - 1) / 2) / thickness, 0, len(slices) - 1.001)
    before = places.astype(int)
    share = (places % 1).astype(np.float32)[:, None, None]
    back = slices[before] * (1 - share) + slices[before + 1] * share
    return Image(np.ascontiguousarray(np.moveaxis(back, 0, axis)), scan.grid)


def _white(array: np.ndarray) -> float:
    return float(np.percentile(array[array > 0][::50], 90))


def _with_noise(array: np.ndarray, level: float, random: Random) -> np.ndarray:
    real, imaginary = level * _white(array) * random.standard_normal((2, *array.shape), dtype=np.float32)
    return np.hypot(array + real, imaginary)


def _near(labels: LabelMap, side: str, random: Random, radius: float) -> np.ndarray:
    """1 in a ball around a voxel of the hippocampus, fading at its edge."""
    voxels = np.argwhere(labels.array == HIPPOCAMPI[side])
    voxel = voxels[random.choice(len(voxels))]
    squares = sum(
        (axis - centre) ** 2.0
        for axis, centre in zip(np.ogrid[tuple(map(slice, labels.grid.shape))], voxel, strict=True)
    )
    return np.clip((radius - np.sqrt(squares, dtype=np.float32)) / 3 + 0.5, 0, 1)


def noise(scan: Image, labels: LabelMap, side: str, strength: float, random: Random) -> Case:
    return Image(_with_noise(scan.array, 0.05 + 0.45 * strength, random), scan.grid), labels


def blurring(scan: Image, labels: LabelMap, side: str, strength: float, random: Random) -> Case:
    return Image(ndimage.gaussian_filter(scan.array.astype(np.float32), 0.5 + 3.5 * strength), scan.grid), labels


def motion(scan: Image, labels: LabelMap, side: str, strength: float, random: Random) -> Case:
    """The head lies elsewhere for some of the lines of k-space."""
    axis = int(random.integers(3))
    spectrum = np.moveaxis(fft.fft(scan.array.astype(np.float32), axis=axis), axis, 0)
    for line in np.flatnonzero(random.random(len(spectrum)) < 0.6 * strength):
        spectrum[line] = np.roll(spectrum[line], random.normal(0, 1 + 7 * strength, 2).astype(int), (0, 1))
    return Image(np.abs(fft.ifft(np.moveaxis(spectrum, 0, axis), axis=axis)), scan.grid), labels


def signal_loss(scan: Image, labels: LabelMap, side: str, strength: float, random: Random) -> Case:
    return Image(scan.array * (1 - 0.9 * _near(labels, side, random, 3 + 17 * strength)), scan.grid), labels


def lesion(scan: Image, labels: LabelMap, side: str, strength: float, random: Random) -> Case:
    """An even mass, of any brightness, that has destroyed what it covers."""
    mass = _near(labels, side, random, 3 + 15 * strength)
    level = random.uniform(0.4, 1.2) * _white(scan.array)
    array = scan.array * (1 - mass) + mass * level * (1 + 0.03 * random.standard_normal(mass.shape, dtype=np.float32))
    return Image(array, scan.grid), LabelMap(labels.array * (mass < 0.5), labels.grid)


def cut_off(scan: Image, labels: LabelMap, side: str, strength: float, random: Random) -> Case:
    """Blank beyond an oblique plane through the hippocampus."""
    normal = random.normal([0, random.choice([-1, 1]), 0], 0.4)
    limit = np.quantile(labels.grid.points_where(labels.array == HIPPOCAMPI[side]) @ normal, 1 - 0.8 * strength)
    return Image(scan.array * (scan.grid.points() @ normal < limit), scan.grid), labels


def wrong_voxel_size(scan: Image, labels: LabelMap, side: str, strength: float, random: Random) -> Case:
    stretch = np.diag([*np.exp(0.9 * strength * random.choice([-1, 1]) * np.eye(3)[random.integers(3)]), 1])
    return scan.moved(stretch), labels.moved(stretch)


def atrophy(scan: Image, labels: LabelMap, side: str, strength: float, random: Random) -> Case:
    return wither(scan, labels, 0.1 + 0.35 * strength)


def resection(scan: Image, labels: LabelMap, side: str, strength: float, random: Random) -> Case:
    """The front of the hippocampus and all around it are gone, and fluid fills the cavity."""
    points = labels.grid.points_where(labels.array == HIPPOCAMPI[side])
    window = labels.grid.window_around(points, margin=7)
    gone = np.zeros(labels.grid.shape, dtype=bool)
    gone[window] = labels.grid.cropped(window).points()[..., 1] < np.quantile(points[:, 1], 0.15 + 0.8 * strength)
    fluid = _white(scan.array) * np.abs(random.normal(0.17, 0.03, gone.sum()))
    array = scan.array.astype(np.float32)
    array[gone] = fluid * (array[gone] > 0)
    return Image(array, scan.grid), LabelMap(labels.array * ~gone, labels.grid)


def scrambling(scan: Image, labels: LabelMap, side: str, strength: float, random: Random) -> Case:
    """Brain from elsewhere lies in the hippocampus's place, as in a malformation. No training example is like it."""
    patch = _near(labels, side, random, 5 + 13 * strength)
    array = scan.array * (1 - patch) + patch * np.roll(
        scan.array, 35, axis=int(np.abs(scan.grid.axes[2, ::-1]).argmax())
    )
    return Image(array, scan.grid), LabelMap(labels.array * (patch < 0.5), labels.grid)


def stripes(scan: Image, labels: LabelMap, side: str, strength: float, random: Random) -> Case:
    """A spike in k-space. No training example is like it."""
    wave = random.normal(0, 0.6, 3).astype(np.float32)
    phase = sum(
        axis * component for axis, component in zip(np.ogrid[tuple(map(slice, scan.grid.shape))], wave, strict=True)
    )
    array = np.abs(scan.array + 0.6 * strength * _white(scan.array) * np.sin(np.float32(phase))) * (scan.array > 0)
    return Image(array, scan.grid), labels


def nodding(scan: Image, labels: LabelMap, side: str, strength: float, random: Random) -> Case:
    """The head wanders while the outer lines of k-space are read, which leaves ripples and ghosts."""
    axis = int(random.integers(3))
    spectrum = np.moveaxis(fft.fft(scan.array.astype(np.float32), axis=axis), axis, 0)
    path = ndimage.gaussian_filter1d(random.normal(0, 1 + 8 * strength, (len(spectrum), 2)), 1.5, axis=0)
    for line in range(6, len(spectrum) - 6):
        spectrum[line] = np.roll(spectrum[line], np.rint(path[line]).astype(int), (0, 1))
    return Image(np.abs(fft.ifft(np.moveaxis(spectrum, 0, axis), axis=axis)), scan.grid), labels


SPOILERS: list[Callable[[Image, LabelMap, str, float, Random], Case]] = [
    *(noise, blurring, motion, signal_loss, lesion, cut_off, wrong_voxel_size, atrophy, resection, scrambling, stripes),
    nodding,
]
