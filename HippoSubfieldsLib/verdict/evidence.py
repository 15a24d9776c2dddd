"""The measurements of one side that its verdict rests on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..atlas.model import Network
from ..images.image import Image, LabelMap, Probabilities
from ..images.label_table import LabelTable
from ..images.resampling import dilate, on_grid
from ..initialization.candidates import Candidate, Warped, similarities
from ..initialization.voi import Voi
from ..locating.preparation import PreparedScan
from ..measures.metrics import dice
from ..measures.volumes import in_total

CUT_BEYOND = 0.03  # the share of a structure and its rim that may lie outside the scan
FLUID_T1, FLUID_T2 = 0.5, 1.7  # against the usual brightness of the brain nearby


@dataclass(frozen=True)
class SideEvidence:
    similarity: float  # of the best atlas subject to the scan
    agreement: float  # the mean Dice of the candidates with the result
    network_agreement: float | None  # the Dice of the network with the atlases
    doubt: float  # the uncertainty, summed and divided by the volume
    least_sure_in: str  # head, body or tail
    fluid: float  # the share of the labels that is as dark or bright as fluid
    fluid_in: str
    coverage: float  # the share of the labels, and their rim, that the scan holds
    cut_structures: tuple[str, ...]
    cut_in: str
    cut_by_voi: bool
    volume_mm3: float
    expected_volume_mm3: float  # of the atlas's subjects, scaled to this head
    converged: bool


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
    found, fluid = labels.array > 0, _fluid(side.voi)
    whole = in_total({structure.name for structure in table.structures})
    left_out = [0, *(position for position, each in enumerate(table.structures, start=1) if each.name not in whole)]
    usual = side.network.usual_volume_mm3 if side.network else None
    size, comparable = max(int(found.sum()), 1), ~np.isin(labels.array, left_out)
    coverage, cut, outside = _coverage(side, labels, scan, table)

    def part(points: np.ndarray) -> str:
        return part_of_formation(points, labels.labelled_points(), side.axes)

    def expected(candidate: Candidate) -> float:
        own = candidate.subject.anatomy
        if usual is None:
            volume = np.sum(~np.isin(own.labels.array, left_out)) * own.labels.grid.voxel_volume
        else:
            volume = usual * abs(np.linalg.det(own.link.matrix))
        return float(volume / abs(np.linalg.det(candidate.transform.matrix)))

    return SideEvidence(
        similarity=round(float(similarities(side.voi, side.warped).max()), 3),
        agreement=round(float(np.mean([_overlap(final, each.probabilities) for each in side.warped])), 3),
        network_agreement=round(_overlap(*side.opinions), 3) if side.opinions else None,
        doubt=round(_outline_doubt(side) / max(int(comparable.sum()), 1), 3),
        least_sure_in=part(side.doubt.grid.points_where(side.doubt.array > 0.8)),
        fluid=round(float(np.sum(fluid & found) / size), 3),
        fluid_in=part(grid.points_where(fluid & found)),
        coverage=round(coverage, 3),
        cut_structures=cut,
        cut_in=part(outside),
        cut_by_voi=bool(found.sum() - found[1:-1, 1:-1, 1:-1].sum() > 0.002 * size),
        volume_mm3=round(float(comparable.sum() * grid.voxel_volume), 1),
        expected_volume_mm3=round(float(np.median([expected(each) for each in side.started_with])), 1),
        converged=side.converged,
    )


def part_of_formation(points: np.ndarray, formation: np.ndarray, axes: np.ndarray) -> str:
    """Where most of `points` lie, by the front 45%, the next 35% and the last 20% of the formation's length."""
    if not len(points) or not len(formation):
        return "body"
    along = formation @ axes[:, 1]
    parts = np.searchsorted(along.min() + np.ptp(along) * np.array([0.45, 0.8]), points @ axes[:, 1])
    return ("head", "body", "tail")[int(np.bincount(parts).argmax())]


def _overlap(first: Probabilities, second: Probabilities) -> float:
    return float(np.nan_to_num(dice(first.foreground > 0.5, second.foreground > 0.5)))


def _outline_doubt(side: SideOutcome) -> float:
    """How many voxels are in doubt between inside and outside. The network is asked if there is one."""
    inside = (
        side.opinions[0].foreground
        if side.opinions
        else np.mean([w.probabilities.foreground for w in side.warped], axis=0)
    )
    return float(np.minimum(inside, 1 - inside).sum())


def _fluid(voi: Voi) -> np.ndarray:
    """On PD, fluid is no brighter than cortex, and none is found."""
    channel = voi.primary
    values = channel.image.array
    usual = np.median(values[channel.mask.array & (values > 0.04)]) if (values[channel.mask.array] > 0.04).any() else 0
    return (
        values < FLUID_T1 * usual if channel.contrast == "T1" else (values > FLUID_T2 * usual) | (values < 0.2 * usual)
    )


def _coverage(
    side: SideOutcome, labels: LabelMap, scan: PreparedScan, table: LabelTable
) -> tuple[float, tuple[str, ...], np.ndarray]:
    """The share in view, the structures that are cut, and the points out of view. The atlas says what lies there."""
    grid = labels.grid
    by_atlas = Probabilities(np.mean([each.probabilities.array for each in side.warped], axis=0), grid).labels().array
    either = np.where(labels.array > 0, labels.array, by_atlas)
    rimmed = dilate(either > 0, grid, millimetres=1)
    unseen = np.zeros(grid.shape, dtype=bool)
    unseen[rimmed] = ~scan.sees(grid.points_where(rimmed))
    cut = []
    for position, structure in enumerate(table.structures if unseen.any() else (), start=1):
        own = dilate(either == position, grid, millimetres=1)
        if own.any() and unseen[own].mean() > CUT_BEYOND:
            cut.append(structure.name)
    return float(1 - unseen[rimmed].mean()) if rimmed.any() else 0.0, tuple(cut), grid.points_where(unseen)
