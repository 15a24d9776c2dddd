"""Labelling the neighbours around each finished side, and telling which of them get a volume."""

from collections.abc import Sequence

import numpy as np

from ...core.events import Step
from ...core.images.grid import Grid
from ...core.images.image import LabelMap, Probabilities
from ...core.images.label_table import AMYGDALA, HORN, TABLE
from ...core.images.resampling import dilate
from ...core.protocols import starter_of
from ...core.threads import map_in_threads
from ...results.records.run import NeighboursFound
from ..evidence.scan_evidence import CUT_BEYOND, measure_coverage
from ..labelling.labelling import islands, label_scan
from ..labelling.neighbours import likely_labels, settled_on
from ..learning.neighbours import find_neighbours, neighbours_network
from ..locating.preparation import PreparedScan
from .scan import Pipeline
from .side import SideState

LEAST_POINTS = 200  # of a hippocampus that shows where to look


def neighbours_of(
    pipeline: Pipeline, scans: Sequence[PreparedScan], first: PreparedScan, grid: Grid
) -> tuple[LabelMap, NeighboursFound] | tuple[None, None]:
    """Label the neighbours, which only the starter has.

    They are drawn from `scans`, and have yet to give way to the subfields.

    `grid` is that of `first`, and lies where the `scans` do.
    """
    if starter_of(pipeline.atlas.protocol) is None:
        return None, None
    states = [pipeline.by_side[side] for side in pipeline.sides]
    of_sides = map_in_threads(lambda state: _of_side(state, scans, first, grid), states)
    found = dict(zip(pipeline.sides, of_sides, strict=True))
    without_volume = [
        label.value for side, (_, cut) in found.items() for label in TABLE.labels([side]) if label.name in cut
    ]
    on_scan = label_scan({side: own for side, (own, _) in found.items()}, TABLE, grid, lesion=pipeline.lesion)
    return on_scan, NeighboursFound(neighbours_network().id, tuple(without_volume))


def _of_side(
    state: SideState, scans: Sequence[PreparedScan], first: PreparedScan, grid: Grid
) -> tuple[Probabilities, Sequence[str]]:
    """Find one side's neighbours, with the names of those that get no volume."""
    task = state.task
    final = state.final
    points = final.grid.points_where(np.isin(final.labels().array, task.method.atlas.table.hippocampal))
    if state.learned and state.learned.prediction.lesion is not None:
        lesion = state.learned.prediction.lesion
        points = np.vstack([points, lesion.grid.points_where(lesion.array > 0.5)])
    if len(points) < LEAST_POINTS:
        points = state.alignments[Step.VOI].candidates[0].label_points()
    found = find_neighbours(scans, points, task.left_long_axes)
    positions = likely_labels(found)  # in the network's window, which also shows what lies beyond the scan
    positions.array[islands(positions.array * (positions.array != TABLE.position_of(HORN)))] = 0

    settled = settled_on(found, min(scans, key=lambda scan: scan.scan.grid.spacing.min()), grid)
    unseen = settled.foreground > 0.5
    unseen[unseen] = ~first.sees(settled.grid.points_where(unseen))
    return settled.cleared(unseen), _without_volume(positions, first)


def _without_volume(positions: LabelMap, scan: PreparedScan) -> list[str]:
    """Name the neighbours that are cut or were not found.

    Only a horn can truly be too narrow for a single voxel.
    """
    # The network ends the amygdala a little before a blank edge. It lies deep, so no brain mask comes that near.
    amygdala = TABLE.position_of(AMYGDALA) or 0
    widened = np.where(dilate(positions.array == amygdala, positions.grid, millimetres=1), amygdala, positions.array)
    names = list(measure_coverage(LabelMap(widened, positions.grid), scan, TABLE).cut_structures)
    excluded = scan.excluded(positions.grid)
    is_all_in_view = not names and positions.array.any()
    for position, structure in enumerate(TABLE.structures, start=1):
        own = positions.array == position
        is_missing = not own.any() and not (structure.name == HORN and is_all_in_view)
        if is_missing or excluded[own].sum() > CUT_BEYOND * own.sum():
            names.append(structure.name)
    return names
