"""What tells one voxel near the labels from another: its place among the structures, and how the scan looks there."""

from dataclasses import dataclass

import numpy as np

from ...core.images.filters import blur
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap
from ...core.images.resampling import finite_floats, smooth
from ...core.images.sampling import sample, sample_fractions

FINEST_MM = 0.6
SCALES_MM = (0.5, 1.2, 3.0)  # at which the structures are blurred
SCALE_WEIGHTS = np.array([1, 0.15, 0.01], dtype=np.float32)
OWN_LABEL_MARGIN = 0.2  # in logits, by which a voxel's automatic label leads at least
TEXTURE_MM = (0.25, 0.8)
BESIDE_MM = 1.0
CENTRE_LINE_MM = 4.0


@dataclass(frozen=True, eq=False)
class Description:
    """Each array has a row for each voxel."""

    logits: np.ndarray  # of each label before any correction. The automatic one's is the highest
    context: np.ndarray  # how much of each structure lies around it
    direction: np.ndarray  # on which face of the formation it lies
    appearance: np.ndarray
    place: np.ndarray  # in mm: across, along and up, from the formation's curved middle line

    def of(self, voxels: np.ndarray | slice) -> "Description":
        return Description(*(array[voxels] for array in vars(self).values()))


def describe(
    scan: Image, automatic: LabelMap, uncertainty: Image | None, band: np.ndarray, axes: np.ndarray, *, count: int
) -> Description:
    """For the voxels of the mask `band`. `automatic` holds positions below `count`; `axes` are the hippocampus's."""
    points = automatic.grid.points_where(band)
    spacing = float(np.clip(automatic.grid.spacing.min(), FINEST_MM, 1.0))
    grid = Grid.around(points, spacing=spacing, margin=2, axes=axes)
    fractions = sample_fractions(automatic, grid.points(), count=count)
    blurred = [blur(fractions[..., label], scale / spacing) for scale in SCALES_MM for label in range(count)]
    around = sample(Image(np.stack(blurred, axis=-1), grid), points).reshape(len(points), len(SCALES_MM), count)

    logits = np.log(SCALE_WEIGHTS @ around + np.float32(1e-5))
    own = np.arange(len(points)), automatic.array[band]
    sureness = 0 if uncertainty is None else 1 - uncertainty.array[band] / np.float32(100)
    logits[own] = np.maximum(logits[own], logits.max(axis=1)) + OWN_LABEL_MARGIN + sureness

    slopes = np.stack(np.gradient(blur(fractions[..., 0], 1.5 / spacing), spacing)[::-1], axis=-1)
    outwards = sample(Image(slopes, grid), points)
    direction = outwards / (np.linalg.norm(outwards, axis=1, keepdims=True) + np.float32(0.05))
    return Description(
        logits,
        context=np.sqrt(np.maximum(around, 0)).reshape(len(points), -1),
        direction=direction,
        appearance=_appearance(scan, automatic.array > 0, band, points, BESIDE_MM * direction @ axes.T),
        place=_straightened(points @ axes, automatic.labelled_points() @ axes),
    )


def _appearance(
    scan: Image, labelled: np.ndarray, band: np.ndarray, points: np.ndarray, outwards: np.ndarray
) -> np.ndarray:
    """The brightness against that of the labels, how much of it is a thin line's, and the brightness to either side."""
    image = Image(finite_floats(scan.array), scan.grid)
    sharp, soft = (smooth(image, sigma=sigma) for sigma in TEXTURE_MM)
    median = np.median(sharp.array[labelled])
    spread = 1.48 * np.median(np.abs(sharp.array[band] - median)) + 1e-6 * abs(median) + 1e-12
    values = [sharp.array[band], soft.array[band], sample(sharp, points - outwards), sample(sharp, points + outwards)]
    here, around, inner, outer = np.arcsinh((np.array(values) - median) / spread)
    return np.stack([here, here - around, 0.6 * inner, 0.6 * outer], axis=1).astype(np.float32)


def _straightened(places: np.ndarray, labelled: np.ndarray) -> np.ndarray:
    labelled = labelled[:: len(labelled) // 5000 + 1]
    along = np.arange(places[:, 1].min(), places[:, 1].max() + 1)
    weights = np.exp(-0.5 * ((along[:, None] - labelled[:, 1]) / CENTRE_LINE_MM) ** 2) + 1e-12
    middle = weights @ labelled / weights.sum(axis=1, keepdims=True)
    straight = places - [0, along.mean(), 0]
    for axis in (0, 2):
        straight[:, axis] -= np.interp(places[:, 1], along, middle[:, axis])
    return straight.astype(np.float32)
