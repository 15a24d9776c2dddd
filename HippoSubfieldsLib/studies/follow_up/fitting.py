"""From one side's labels in the mean of a person's scans to its labels and volumes in each of them."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.images.fluid import FLUID_BRIGHTNESS
from ...core.images.image import Image, Probabilities
from ...core.images.resampling import dilate, on_grid
from ...core.images.similarity import correlation
from ...core.images.transform import Field, Transform
from ...segmentation.learning.inference import predict
from ...segmentation.pipeline.side import SideState
from ...segmentation.registration.refinement import Fixed
from .halfway import MeanScan, cut_within_brain, fit_to_mean, fluid_level
from .stretching import fluid_change, fullest_labels, less_fluid, stretched_volumes, without_change

ROUNDS = 3  # a large contraction looks like new fluid at first, until the displacement has followed it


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
    """For each member of `mean`."""
    grid = side.fused.voi.grid
    found = side.final
    inside = found.foreground > 0.5
    cuts = [cut_within_brain(member, grid) for member in mean.members]
    near = dilate(inside, grid, millimetres=5) & side.fused.voi.primary.mask.array
    usual_fluid = FLUID_BRIGHTNESS[mean.contrast]
    if not inside.any():
        return [Fitted(found, np.zeros(found.array.shape[-1]), 1.0, usual_fluid) for _ in cuts]

    greys = [float(np.median(cut.image.array[inside])) + 1e-6 for cut in cuts]
    levels = [fluid_level(member) for member in mean.members]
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
    """Empty without a network."""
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
