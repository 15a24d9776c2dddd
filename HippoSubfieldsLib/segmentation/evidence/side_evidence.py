"""The measurements of one side that its verdict rests on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.images.agreement import dice
from ...core.images.directions import long_axes, to_left
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.label_table import LabelTable
from ...core.images.resampling import dilate, on_grid
from ...core.images.sampling import sample
from ...core.sides import Side
from ...results.measures.parts import main_part
from ...results.records.evidence import SideEvidence
from ...results.records.run import Planes, as_point
from ...results.verdict.facts import UNCOVERED_MM3
from ..initialization.candidates import Candidate, Warped, similarities
from ..initialization.voi import Voi
from ..locating.preparation import PreparedScan
from .coverage import measure_coverage
from .expected_dice import expected_dice
from .masking import uncovered_mm3
from .pattern import fluid_like, worst_stretch
from .shape import uprightness

UNCERTAIN = 0.8
AT_EDGE_OF_VOI = 0.002  # the share of the labels that may lie there
ROLLED_UP = ("CA", "DG", "Strata")  # how the names of the structures begin whose shape shows an inversion


@dataclass(frozen=True, eq=False)
class SideOutcome:
    """What the pipeline knows about one side when it has finished."""

    side: Side
    voi: Voi
    axes: np.ndarray
    started_with: Sequence[Candidate]  # placed by the global steps alone
    warped: Sequence[Warped]
    final: Probabilities
    planes: Planes
    uncertainty: Image
    converged: bool
    network_and_atlas: tuple[Probabilities, ...]  # what each found by itself; empty without a network
    usual_volume_mm3: float | None  # in a head of the template's size, if it is not that of the atlas's subjects
    lesion: Image | None  # its probability, from a network that knows lesions


def gather_evidence(outcome: SideOutcome, scan: PreparedScan, table: LabelTable) -> SideEvidence:
    """`scan` is the one whose grid the labels will lie on."""
    grid = outcome.voi.grid
    final = on_grid(outcome.final, grid)
    labels = final.labels().array
    labelled = labels > 0
    size = max(int(labelled.sum()), 1)
    hippocampus = np.isin(labels, table.hippocampal)
    excluded = scan.excluded(grid)

    # Where nothing was labelled, as beyond the scan's edge or in a lesion, the atlas says what should lie there.
    by_atlas = Probabilities(np.mean([subject.probabilities.array for subject in outcome.warped], axis=0), grid)
    expected = LabelMap(np.where(labelled, labels, by_atlas.labels().array), grid)
    coverage = measure_coverage(expected, scan, table)
    likeness = similarities(outcome.voi, outcome.warped)
    best_image = outcome.warped[int(likeness.argmax())].images[0]
    along = long_axes(outcome.axes)[:, 1]
    pattern, unlike = worst_stretch(outcome.voi.primary, best_image, np.isin(expected.array, table.hippocampal), along)
    fluid = fluid_like(outcome.voi.primary, labelled) & labelled
    lost = np.zeros_like(labelled) if outcome.lesion is None else sample(outcome.lesion, grid, outside=0) > 0.5
    lost &= ~dilate(excluded, grid, millimetres=2)
    rolled_up = [n for n, structure in enumerate(table.structures, start=1) if structure.name.startswith(ROLLED_UP)]
    uncovered = 0.0
    if (cortex := table.position_of("EC")) is not None:
        outwards = (outcome.axes @ to_left(outcome.side)[:3, :3])[:, 0]
        grey = hippocampus & (labels != table.position_of("Fimbria"))
        uncovered = uncovered_mm3(scan, LabelMap(labels == cortex, grid), LabelMap(grey, grid), outwards)

    points = {
        "doubt": outcome.uncertainty.grid.points_where(outcome.uncertainty.array > UNCERTAIN),
        "fluid": grid.points_where(fluid),
        "cut": coverage.unseen,
        "lost": grid.points_where(lost),
        "pattern": unlike,
    }
    parts = {name: main_part(own, outcome.planes, grid) for name, own in points.items()}
    agreements = [_overlap(final, subject.probabilities, excluded) for subject in outcome.warped]
    network_agreement = None
    if outcome.network_and_atlas:
        by_network, by_fusion = outcome.network_and_atlas
        network_agreement = round(_overlap(by_network, by_fusion, excluded), 3)
    outline = outcome.network_and_atlas[0].foreground if outcome.network_and_atlas else by_atlas.foreground

    evidence = SideEvidence(
        similarity=round(float(likeness.max()), 3),
        agreement=round(float(np.mean(agreements)), 3),
        network_agreement=network_agreement,
        doubt=round(float(np.minimum(outline, 1 - outline).sum() / max(hippocampus.sum(), 1)), 3),
        least_sure_in=parts["doubt"],
        fluid=round(float(fluid.sum() / size), 3),
        fluid_in=parts["fluid"],
        coverage=round(coverage.share, 3),
        cut_structures=coverage.cut_structures or (("EC",) if uncovered > UNCOVERED_MM3 else ()),
        cut_in=parts["cut"],
        cut_by_voi=bool(labelled.sum() - labelled[1:-1, 1:-1, 1:-1].sum() > AT_EDGE_OF_VOI * size),
        volume_mm3=round(float(hippocampus.sum() * grid.voxel_volume), 1),
        expected_volume_mm3=round(_expected_volume(outcome, table), 1),
        converged=outcome.converged,
        lost_mm3=round(float(lost.sum() * grid.voxel_volume), 1),
        lost_in=parts["lost"] if hippocampus.any() else "hippocampus",
        pattern=round(pattern, 3),
        pattern_in=parts["pattern"],
        uprightness=round(uprightness(grid.points_where(np.isin(labels, rolled_up)), outcome.axes), 2),
        uncovered_mm3=round(uncovered, 1),
        places={name: _densest_place(own) for name, own in points.items() if len(own)},
        subjects=tuple(subject.candidate.subject.title(outcome.side) for subject in outcome.warped),
    )
    # The estimate was fitted to the starter's network, which is the one that knows lesions.
    return evidence if outcome.lesion is None else replace(evidence, expected_dice=expected_dice(evidence))


def _overlap(first: Probabilities, second: Probabilities, excluded: np.ndarray) -> float:
    return float(np.nan_to_num(dice((first.foreground > 0.5) & ~excluded, (second.foreground > 0.5) & ~excluded)))


def _expected_volume(outcome: SideOutcome, table: LabelTable) -> float:
    """The median of the atlas's subjects, each scaled to this head."""
    volumes = []
    for candidate in outcome.started_with:
        anatomy = candidate.subject.anatomy
        if outcome.usual_volume_mm3 is None:
            volume = np.isin(anatomy.labels.array, table.hippocampal).sum() * anatomy.labels.grid.voxel_volume
        else:
            volume = outcome.usual_volume_mm3 * abs(np.linalg.det(anatomy.link.matrix))
        volumes.append(volume / abs(np.linalg.det(candidate.transform.matrix)))
    return float(np.median(volumes))


def _densest_place(points: np.ndarray) -> tuple[float, ...]:
    """The one of `points` that has most others near it."""
    some = points[:: len(points) // 400 + 1]
    nearness = np.exp(-np.sum((some[:, None] - some) ** 2, axis=-1) / 32).sum(axis=1)
    return as_point(some[nearness.argmax()], 1)
