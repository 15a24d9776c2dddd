"""Simulated patients, and faults of their scans. Each is made from a MICCAI brain, and acts on its left side."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from HippoSubfieldsLib.core.images.image import Image, LabelMap
from HippoSubfieldsLib.core.images.resampling import dilate

from .spoiling import HIPPOCAMPI, VENTRICLES, Case, contracted, in_thick_slices, nodding, wither

LEFT = HIPPOCAMPI["left"]
LEFT_AMYGDALA = 32
SCLEROSIS_LOSS = 0.45


def _filled(scan: Image, labels: LabelMap, region: np.ndarray, brightness: float) -> Case:
    """With a `brightness` between that of fluid (0) and that of the hippocampus (1)."""
    fluid = np.percentile(scan.array[np.isin(labels.array, VENTRICLES)], 20)
    grey = np.median(scan.array[labels.array == LEFT])
    filling = np.random.default_rng(0).normal(fluid + brightness * (grey - fluid), 0.04 * grey, scan.grid.shape)
    weight = ndimage.gaussian_filter(region.astype(np.float32), 0.5)
    array = (scan.array + weight * (filling - scan.array)).astype(np.float32)
    return Image(array, scan.grid), LabelMap(labels.array * ~region, labels.grid)


def ablation(scan: Image, labels: LabelMap) -> Case:
    """A scar in the place of the amygdala, the head and most of the body."""
    behind = labels.grid.points()[..., 1]
    front, back = np.percentile(behind[labels.array == LEFT], [0, 100])
    treated = dilate(np.isin(labels.array, (LEFT, LEFT_AMYGDALA)), labels.grid, millimetres=1)
    return _filled(scan, labels, treated & (behind < front + 0.65 * (back - front)), brightness=0.5)


def glioma(scan: Image, labels: LabelMap) -> Case:
    """An even mass of 32 mm around the head."""
    points = labels.grid.points_where(labels.array == LEFT)
    head = points[points[:, 1] < np.median(points[:, 1])].mean(axis=0)
    mass = (np.linalg.norm(labels.grid.points() - head, axis=-1) < 16) & (scan.array > 0)
    return _filled(scan, labels, mass, brightness=0.8)


def sclerosis_with_fluid(scan: Image, labels: LabelMap) -> Case:
    return wither(scan, labels, SCLEROSIS_LOSS, sides=["left"])


def sclerosis_contracted(scan: Image, labels: LabelMap) -> Case:
    return contracted(scan, labels, SCLEROSIS_LOSS, sides=["left"])


def ghosts(scan: Image, labels: LabelMap) -> Case:
    return nodding(scan, labels, "left", 0.5, np.random.default_rng(0))


def strong_bias(scan: Image, labels: LabelMap) -> Case:
    """As at 7 T: bright in the middle, and dark below one temporal lobe."""
    points = scan.grid.points()
    temporal = labels.grid.points_where(labels.array == LEFT).mean(axis=0) + np.array([12, 0, -12])
    middle, shadow = (np.sum((points - centre) ** 2, axis=-1) for centre in (scan.grid.centre, temporal))
    field = (0.5 + np.exp(-middle / 3000)) * (1 - 0.75 * np.exp(-shadow / 800))
    return Image((scan.array * field).astype(np.float32), scan.grid), labels


def thick_resampled(scan: Image, labels: LabelMap) -> Case:
    """Axial slices of 6 mm, interpolated to 1 mm."""
    return in_thick_slices(scan, 6, axis=int(np.abs(scan.grid.axes[2, ::-1]).argmax())), labels


def wrong_voxel_size(scan: Image, labels: LabelMap) -> Case:
    """Voxels of 0.8 mm, whose header says 1 mm."""
    stretch = np.diag([1.25, 1.25, 1.25, 1])
    return scan.moved(stretch), labels.moved(stretch)


def slice_gap_lost(scan: Image, labels: LabelMap) -> Case:
    """Sagittal slices 1.3 mm apart, whose header says 1 mm."""
    stretch = np.diag([1 / 1.3, 1, 1, 1])
    return scan.moved(stretch), labels.moved(stretch)


PATIENTS: dict[str, Callable[[Image, LabelMap], Case]] = {
    make.__name__: make
    for make in (
        *(ablation, glioma, sclerosis_with_fluid, sclerosis_contracted, ghosts, strong_bias),
        *(thick_resampled, wrong_voxel_size, slice_gap_lost),
    )
}
