"""Measuring accuracy against reference labels."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np

from ..core.errors import InputError
from ..core.events import Step
from ..core.images.image import LabelMap
from ..core.images.label_table import LabelTable
from ..core.images.resampling import resample_labels
from ..core.images.similarity import Agreement, compare_masks
from ..core.options import Options
from ..core.sides import SIDES, Side
from ..formats.labelled_sets import Case
from ..segmentation.atlas.model import Atlas
from ..segmentation.labelling.labelling import label_scan
from ..segmentation.pipeline.inspection import step_result
from ..segmentation.pipeline.scan import Pipeline
from ..studies.atlases.cases import naming, read_case, read_second
from ..studies.atlases.linking import keep_side

WHOLE = "(whole)"
MEASURED_STEPS = tuple(step for step in Step if step != Step.VOI)


@dataclass(frozen=True)
class Score:
    case: str
    step: str
    name: str
    side: str
    agreement: Agreement


def compare_label_maps(found: LabelMap, reference: LabelMap, table: LabelTable | None = None) -> list[Score]:
    """Score one label map against another, on the reference's grid: by value, or by structure if both maps use
    the source values of `table`.
    """
    points = reference.labelled_points()
    if len(points) and not found.grid.contains(points).any():
        raise InputError("the two label maps do not overlap in space. Give maps of the same scan.")
    ours = resample_labels(found, reference.grid).array
    theirs = reference.array
    if table is None:
        values = np.union1d(ours[ours != 0], theirs[theirs != 0])
        return [Score("", "", str(v), "", compare_masks(ours == v, theirs == v, reference.grid)) for v in values]
    scores = []
    for side in SIDES:
        mine = table.positions(ours, side)
        truth = table.positions(theirs, side)
        for position, structure in enumerate(table.structures, start=1):
            if structure.sources[side] and not (
                side == "right" and structure.sources[side] == structure.sources["left"]
            ):
                shown = "both" if structure.sources["left"] == structure.sources["right"] else side
                agreement = compare_masks(mine == position, truth == position, reference.grid)
                scores.append(Score("", "", structure.name, shown, agreement))
    return scores


def evaluate_cases(
    atlas: Atlas, cases: Sequence[Case], table: LabelTable, options: Options, *, steps: Sequence[Step] = MEASURED_STEPS
) -> Iterator[list[Score]]:
    """Segment each case, and yield its scores after each of `steps`.

    The case's person is left out of the atlas.

    `table` describes the cases' label maps; its structures are matched to the atlas's by name.
    """
    known = {structure.name.casefold() for structure in atlas.table.structures}
    if not known & {structure.name.casefold() for structure in table.structures}:
        raise InputError(
            f"The label table shares no name with the atlas ({', '.join(sorted(known))}). Rename its rows."
        )
    listed = [side for side in options.sides if any(structure.sources[side] for structure in table.structures)]
    if not listed:
        raise InputError(f"The label table lists nothing on the {options.side} side. Choose the other side.")
    options = replace(options, side="both" if len(listed) == 2 else listed[0])
    for case in (case for case in cases if case.side in (None, *listed)):
        with naming(case):
            scan, reference = read_case(case)
            own = replace(options, side=case.side) if case.side else options
            pipeline = Pipeline(scan, atlas.without(case.subject), own, second=read_second(case))
            pipeline.run()
        measured = [step for step in pipeline.steps if step in steps]
        yield [score for step in measured for score in score_step(pipeline, step, reference, table, case.id)]


def score_step(pipeline: Pipeline, step: Step, reference: LabelMap, table: LabelTable, case: str) -> list[Score]:
    atlas_table = pipeline.atlas.table
    scores = []
    for side in pipeline.options.sides:
        truth = _reference_side(pipeline, reference, table, side)
        if not truth.array.any():
            continue
        found = np.zeros(reference.grid.shape, dtype=int)  # a crop taken for the wrong side scores 0
        if side in pipeline.sides:
            found = label_scan(
                {side: step_result(pipeline, step, side).probabilities}, atlas_table, reference.grid
            ).array
        values = {label.name.casefold(): label.value for label in atlas_table.labels([side])}
        shared = {
            structure.name: ([values[structure.name.casefold()]], [position])
            for position, structure in enumerate(table.structures, start=1)
            if structure.name.casefold() in values and structure.sources[side]
        }
        if len(shared) > 1:
            shared[WHOLE] = ([ours for (ours,), _ in shared.values()], [theirs for _, (theirs,) in shared.values()])
        window = reference.grid.window_around(reference.grid.points_where((found > 0) | (truth.array > 0)))
        for name, (ours, theirs) in shared.items():
            masks = np.isin(found[window], ours), np.isin(truth.array[window], theirs)
            scores.append(Score(case, str(step), name, side, compare_masks(*masks, reference.grid)))
    return scores


def mean_agreement(scores: Iterable[Score]) -> Agreement:
    """Average each figure over the scores that define it."""
    figures = np.ma.masked_invalid([astuple(score.agreement) for score in scores])
    return Agreement(*figures.mean(axis=0).filled(np.nan).tolist())


def _reference_side(pipeline: Pipeline, reference: LabelMap, table: LabelTable, side: Side) -> LabelMap:
    truth = LabelMap(table.positions(reference.array, side), reference.grid)
    return keep_side(truth, side, pipeline.prepared.pose) if table.shares_values else truth
