"""From one side's labels in the mean of a person's scans to its labels and volumes in each of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ...core.images.fluid import FLUID_BRIGHTNESS
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.resampling import blur, dilate, on_grid
from ...core.images.sampling import sample
from ...core.images.similarity import correlation
from ...core.images.transform import Field, Transform
from ...segmentation.learning.inference import predict
from ...segmentation.pipeline.side import SideState
from ...segmentation.registration.refinement import Fixed
from .halfway import MeanScan, cut_within_brain, fit_to_mean

ROUNDS = 3  # a large contraction looks like new fluid at first, until the displacement has followed it
GAIN_MM = 4.0
WITHIN_MM = 0.6
LEAST_DIFFERENCE = 0.085  # in the share of tissue, from the mean of the scans
NOISE_SPREADS = 5
LEAST_TISSUE = 0.65  # a voxel with less is taken to have had this much, or noise would count for too much
MIDDLE_MM = 7.0  # over which a patch is judged as one, since an outline errs alike for some millimetres
FAR_MM = 3.5
FULLEST_MM = 1.5
# A patch of new fluid is a structure's loss if its middle lies this far outside it: wholly, to not at all. Two sound
# outlines differ by about the first.
OWNED_WITHIN_MM = (1.5, 1.9)
WHITE_FROM, WHITE_WEIGHT = 1.25, 1.5  # white matter outside it counts as further away, as it is the horn's roof


@dataclass(frozen=True, eq=False)
class Fitted:
    """One side of one scan, in the common space."""

    probabilities: Probabilities
    volumes: np.ndarray  # of each label
    likeness: float  # to the other scans
    fluid: float  # its brightness against grey matter
    noise: float = 0.0  # of the differences between the scans, in shares of tissue
    alone_mm3: float | None = None  # the whole hippocampus, as the network finds it in this scan by itself


def fit_side(side: SideState, mean: MeanScan) -> list[Fitted]:
    """Fit one side's labels to each of the scans that make up `mean`."""
    grid = side.fused.voi.grid
    found = side.final
    inside = found.foreground > 0.5
    cuts = [cut_within_brain(member, grid) for member in mean.members]
    near = dilate(inside, grid, millimetres=5) & side.fused.voi.primary.mask.array
    usual_fluid = FLUID_BRIGHTNESS[mean.contrast]
    if not inside.any():
        return [Fitted(found, np.zeros(found.array.shape[-1]), 1.0, usual_fluid) for _ in cuts]

    greys = [float(np.median(cut.image.array[inside])) + 1e-6 for cut in cuts]
    levels = [member.fluid_level for member in mean.members]
    fluids = [usual_fluid if level is None else level / grey for level, grey in zip(levels, greys, strict=True)]
    if min(abs(fluid - 1) for fluid in fluids) < 0.4:  # as in a PD, where fluid cannot be told from grey matter
        fluids = [usual_fluid] * len(cuts)
    cuts = [
        replace(cut, image=Image(cut.image.array * (np.mean(greys) / grey), grid))
        for cut, grey in zip(cuts, greys, strict=True)
    ]

    # New fluid would drag the displacement, so it is taken out of the scans before they are fitted.
    fields = [Image(np.zeros((*grid.shape, 3), dtype=np.float32), grid)] * len(cuts)
    change = fluid_change(cuts, fields, inside, fluids=fluids)
    for _ in range(ROUNDS):
        fields = fit_to_mean(without_change(cuts, change))
        change = fluid_change(cuts, fields, inside, fluids=fluids)
    alone = _each_alone(side, mean)
    shares = less_fluid(found, fullest_labels(alone, change) if alone else found.labels(), change)
    whole = list(side.task.method.atlas.table.hippocampal)
    return [
        Fitted(
            _carried(shares[number], fields[number]),
            stretched_volumes(shares[number], fields[number]),
            _likeness(cut, cuts, near),
            fluids[number],
            change.noise,
            float(alone[number].array[..., whole].sum() * grid.voxel_volume) if alone else None,
        )
        for number, cut in enumerate(cuts)
    ]


def _each_alone(side: SideState, mean: MeanScan) -> list[Probabilities]:
    """Run the network on each scan by itself. Without a network, there is nothing to return."""
    task = side.task
    network = task.method.network
    if network is None or side.learned is None:
        return []
    start = side.learned.prediction.probabilities.grid if task.method.network_is_fine else side.alignment.voi.grid
    count = task.method.label_count
    found = [predict(network, [member], task.side, start, task.axes, count=count) for member in mean.members]
    return [task.outside_lesion(on_grid(own.probabilities, side.final.grid)) for own in found]


def _carried(shares: np.ndarray, field: Image) -> Probabilities:
    shares = np.maximum(shares, 0)
    shares /= shares.sum(axis=-1, keepdims=True)
    grid = field.grid
    return Probabilities(Transform((Field(field),)).inverse(grid).warp(Image(shares, grid), grid).array, grid)


def _likeness(cut: Fixed, cuts: list[Fixed], near: np.ndarray) -> float:
    others = [other for other in cuts if other is not cut]
    return float(np.median([correlation(cut.image.array[near], other.image.array[near]) for other in others]))


@dataclass(frozen=True, eq=False)
class FluidChange:
    """The places where aligned scans clearly differ in their fluid."""

    extras: np.ndarray  # (scans, k, j, i): each one's share of tissue less the mean of all, and 0 outside `mask`
    mask: np.ndarray
    tissue: np.ndarray  # the most that any of them has: 1 for grey matter, and more for white
    noise: float  # of that share, elsewhere


def fluid_change(
    cuts: Sequence[Fixed], fields: Sequence[Image], inside: np.ndarray, *, fluids: Sequence[float]
) -> FluidChange:
    """Find where aligned scans differ in their fluid.

    `inside` is a mask of grey matter, and `fluids` the brightness of fluid against that in each scan.
    """
    grid = cuts[0].image.grid
    spacing = grid.spacing.min()
    seen = np.all([cut.mask.array for cut in cuts], axis=0)
    fitted = np.array([sample(cut.image, grid.points() + field.array) for cut, field in zip(cuts, fields, strict=True)])
    fitted /= np.median(fitted.mean(axis=0)[inside]) + 1e-6
    fluid = np.reshape(fluids, (-1, 1, 1, 1)).astype(np.float32)
    solid = seen & ((fitted - fluid) / (1 - fluid) > 0.7).all(axis=0)
    clear = np.zeros_like(seen)
    for _ in range(2):  # the second time without what has changed
        # A slow difference in brightness is the scanner's, and must not pass for fluid.
        gains = np.array([blur(scan * (solid & ~clear), GAIN_MM / spacing) + 1e-6 for scan in fitted])
        tissue = np.clip((fitted * gains.mean(axis=0) / gains - fluid) / (1 - fluid), -0.2, 2)
        most = tissue.max(axis=0)
        tissue /= np.maximum(most, LEAST_TISSUE)  # white matter is no more tissue than grey
        extras = (tissue - tissue.mean(axis=0)) * seen
        gaps = np.max([np.abs(blur(extra, WITHIN_MM / spacing)) for extra in extras], axis=0)
        noise = float(np.percentile(gaps[seen], 80)) / 1.28 if seen.any() else 0.0
        least = max(LEAST_DIFFERENCE, NOISE_SPREADS * noise)
        cores = ndimage.binary_dilation((gaps > least) & seen, iterations=3, mask=gaps > 0.6 * least)
        clear = ndimage.binary_dilation(cores, iterations=2) & seen
    return FluidChange(extras * clear, clear, most, noise)


def without_change(cuts: Sequence[Fixed], change: FluidChange) -> list[Fixed]:
    """Give each scan the tissue that any of them has where they differ, and take that part out of its mask.

    Where any is blank or excluded, they are made alike too, since the fit looks some way beyond its mask.
    """
    images = np.array([cut.image.array for cut in cuts])
    smoothed = np.array([blur(extra, 1.0) for extra in change.extras])
    fullest = np.take_along_axis(images, smoothed.argmax(axis=0)[None], axis=0)[0]
    fullest = np.where(change.mask, fullest, images.mean(axis=0))
    unlike = change.mask | ~np.all([cut.mask.array for cut in cuts], axis=0)
    return [
        replace(
            cut,
            image=Image(np.where(unlike, fullest, cut.image.array), cut.image.grid),
            mask=LabelMap(cut.mask.array & ~change.mask, cut.mask.grid),
        )
        for cut in cuts
    ]


def fullest_labels(each_scans: Sequence[Probabilities], change: FluidChange) -> LabelMap:
    """The structures before any was lost: at each place, as the scan with the most tissue there shows them."""
    grid = each_scans[0].grid
    fullest = np.argmax([blur(extra, FULLEST_MM / grid.spacing.min()) for extra in change.extras], axis=0)
    return LabelMap(np.choose(fullest, [found.labels().array for found in each_scans]), grid)


def less_fluid(found: Probabilities, fullest: LabelMap, change: FluidChange) -> list[np.ndarray]:
    """Adjust what was `found` in the mean of the scans to each scan's fluid.

    A voxel's shares may lie beyond 0 and 1.

    Fluid that opens beside the `fullest` structures is not their loss.
    """
    grid = found.grid
    distance, nearest = ndimage.distance_transform_edt(fullest.array == 0, grid.spacing[::-1], return_indices=True)
    weighted = np.minimum(distance * (1 + WHITE_WEIGHT * np.maximum(change.tissue - WHITE_FROM, 0)), FAR_MM)
    sigma = MIDDLE_MM / grid.spacing.min()
    strength = np.max(np.abs(change.extras), axis=0) ** 3 + 1e-9
    outside_mm = blur(strength * weighted, sigma) / blur(strength, sigma)
    owned = np.interp(outside_mm, OWNED_WITHIN_MM, (1, 0)) * (distance < FAR_MM)
    owned[distance == 0] = 1
    k, j, i = np.nonzero(change.mask)
    owners = fullest.array[tuple(nearest)][k, j, i]
    shares = []
    for extra in change.extras:
        own = found.array.copy()
        gained = (extra * owned)[k, j, i]
        own[k, j, i, owners] += gained
        own[k, j, i, 0] -= gained
        shares.append(own)
    return shares


def stretched_volumes(shares: np.ndarray, field: Image) -> np.ndarray:
    """Measure the volume of each label of `shares` (k, j, i, labels), once it is carried by a displacement."""
    return np.tensordot(_volume_ratios(field), shares, 3) * field.grid.voxel_volume


def _volume_ratios(field: Image) -> np.ndarray:
    """The Jacobian determinant of a displacement, at each voxel."""
    per_voxel = np.stack(np.gradient(field.array, axis=(2, 1, 0)), axis=-1)
    return np.linalg.det(np.eye(3) + per_voxel @ np.linalg.inv(field.grid.affine[:3, :3]))
