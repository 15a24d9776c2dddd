"""The measurements of one side that its verdict rests on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..atlas.model import Network
from ..images.directions import long_axes
from ..images.image import Image, LabelMap, Probabilities
from ..images.label_table import LabelTable
from ..images.resampling import dilate, on_grid
from ..images.sampling import sample
from ..initialization.candidates import Candidate, Warped, similarities
from ..initialization.voi import Voi
from ..locating.preparation import PreparedScan
from ..measures.metrics import dice
from ..measures.shape import part_of_formation, uprightness
from ..measures.volumes import in_total
from ..records.evidence import SideEvidence
from .expected_dice import expected_dice
from .pattern import fluid_like, worst_stretch

CUT_BEYOND = 0.03  # the share of a structure and its rim that may lie outside the scan


@dataclass(frozen=True, eq=False)
class SideOutcome:
    """What the pipeline knows about one side when it has finished."""

    voi: Voi
    axes: np.ndarray
    started_with: Sequence[Candidate]  # placed by the global steps alone
    warped: Sequence[Warped]
    final: Probabilities
    opinions: Sequence[Probabilities]
    doubt: Image
    converged: bool
    network: Network | None  # if it was used
    lost: Image | None


def gather_evidence(side: SideOutcome, scan: PreparedScan, table: LabelTable) -> SideEvidence:
    """`scan` is the one whose grid the labels will lie on."""
    grid, final = side.voi.grid, on_grid(side.final, side.voi.grid)
    labels = final.labels()
    found, lesion = labels.array > 0, scan.excluded(grid)
    fluid = fluid_like(side.voi.primary, found) & found
    whole = in_total({structure.name for structure in table.structures})
    left_out = [0, *(position for position, each in enumerate(table.structures, start=1) if each.name not in whole)]
    size, comparable = max(int(found.sum()), 1), ~np.isin(labels.array, left_out)
    by_atlas = Probabilities(np.mean([each.probabilities.array for each in side.warped], axis=0), grid).labels().array
    either = LabelMap(np.where(found, labels.array, by_atlas), grid)
    coverage, cut, outside = _coverage(either, scan, table)
    likeness, formation = similarities(side.voi, side.warped), ~np.isin(either.array, left_out)
    best = side.warped[int(likeness.argmax())].images[0]
    pattern, unlike = worst_stretch(side.voi.primary, best, formation, long_axes(side.axes)[:, 1])
    lost = np.zeros_like(found) if side.lost is None else sample(side.lost, grid, outside=0) > 0.5
    lost &= ~dilate(lesion, grid, millimetres=2)
    rolled = [n for n, each in enumerate(table.structures, start=1) if each.name.startswith(("CA", "DG", "Strata"))]
    points = {
        "doubt": side.doubt.grid.points_where(side.doubt.array > 0.8),
        "fluid": grid.points_where(fluid),
        "cut": outside,
        "lost": grid.points_where(lost),
        "pattern": unlike,
    }
    extent = grid.points_where(formation)
    parts = {name: part_of_formation(each, extent, side.axes) for name, each in points.items()}

    def overlap(first: Probabilities, second: Probabilities) -> float:
        return float(np.nan_to_num(dice((first.foreground > 0.5) & ~lesion, (second.foreground > 0.5) & ~lesion)))

    evidence = SideEvidence(
        similarity=round(float(likeness.max()), 3),
        agreement=round(float(np.mean([overlap(final, each.probabilities) for each in side.warped])), 3),
        network_agreement=round(overlap(*side.opinions), 3) if side.opinions else None,
        doubt=round(_outline_doubt(side) / max(int(comparable.sum()), 1), 3),
        least_sure_in=parts["doubt"],
        fluid=round(float(fluid.sum() / size), 3),
        fluid_in=parts["fluid"],
        coverage=round(coverage, 3),
        cut_structures=cut,
        cut_in=parts["cut"],
        cut_by_voi=bool(found.sum() - found[1:-1, 1:-1, 1:-1].sum() > 0.002 * size),
        volume_mm3=round(float(comparable.sum() * grid.voxel_volume), 1),
        expected_volume_mm3=round(_expected_volume(side, left_out), 1),
        converged=side.converged,
        lost_mm3=round(float(lost.sum() * grid.voxel_volume), 1),
        lost_in=parts["lost"],
        pattern=round(pattern, 3),
        pattern_in=parts["pattern"],
        uprightness=round(uprightness(grid.points_where(np.isin(labels.array, rolled)), side.axes), 2),
        places={name: _thickest_place(each) for name, each in points.items() if len(each)},
    )
    return (
        replace(evidence, expected_dice=expected_dice(vars(evidence)))
        if side.network and side.network.window
        else evidence
    )


def _expected_volume(side: SideOutcome, left_out: Sequence[int]) -> float:
    """The median of the atlas's subjects, each scaled to this head."""
    usual, volumes = side.network.usual_volume_mm3 if side.network else None, []
    for candidate in side.started_with:
        own = candidate.subject.anatomy
        if usual is None:
            volume = np.sum(~np.isin(own.labels.array, left_out)) * own.labels.grid.voxel_volume
        else:
            volume = usual * abs(np.linalg.det(own.link.matrix))
        volumes.append(volume / abs(np.linalg.det(candidate.transform.matrix)))
    return float(np.median(volumes))


def _thickest_place(points: np.ndarray) -> tuple[float, ...]:
    """The one of `points` that has most others near it."""
    some = points[:: len(points) // 400 + 1]
    nearness = np.exp(-np.sum((some[:, None] - some) ** 2, axis=-1) / 32).sum(axis=1)
    return tuple(some[nearness.argmax()].round(1).tolist())


def _outline_doubt(side: SideOutcome) -> float:
    """How many voxels are in doubt between inside and outside. The network is asked if there is one."""
    inside = (
        side.opinions[0].foreground
        if side.opinions
        else np.mean([w.probabilities.foreground for w in side.warped], axis=0)
    )
    return float(np.minimum(inside, 1 - inside).sum())


def _coverage(labels: LabelMap, scan: PreparedScan, table: LabelTable) -> tuple[float, tuple[str, ...], np.ndarray]:
    """The share in view, the structures that are cut, and the points out of view. The atlas says what lies there."""
    grid, either = labels.grid, labels.array
    rimmed = dilate(either > 0, grid, millimetres=1)
    unseen = np.zeros(grid.shape, dtype=bool)
    unseen[rimmed] = ~scan.sees(grid.points_where(rimmed))
    cut = []
    for position, structure in enumerate(table.structures if unseen.any() else (), start=1):
        own = dilate(either == position, grid, millimetres=1)
        if own.any() and unseen[own].mean() > CUT_BEYOND:
            cut.append(structure.name)
    return float(1 - unseen[rimmed].mean()) if rimmed.any() else 0.0, tuple(cut), grid.points_where(unseen)
