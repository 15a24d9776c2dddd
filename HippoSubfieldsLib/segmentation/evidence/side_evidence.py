"""Measuring one side's labels for the verdict, and estimating their Dice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.images.fluid import NO_SIGNAL, towards_fluid
from ...core.images.grid import long_axes, to_left
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.label_table import ROLLED_UP, LabelTable
from ...core.images.resampling import blur, dilate, on_grid
from ...core.images.sampling import sample
from ...core.images.similarity import best_mixture, correlation, details_of, dice
from ...core.sides import Side
from ...results.measures.long_axis import main_part
from ...results.records.quality import SideEvidence
from ...results.records.run import Planes, as_point
from ...results.verdict.check import UNCOVERED_MM3
from ..initialization.routes import Candidate, Warped, similarities
from ..initialization.voi import Voi
from ..locating.preparation import PreparedScan
from ..registration.refinement import Fixed
from .scan_evidence import measure_coverage, uncovered_mm3

# Fitted to spoiled training scans by `python -m benchmarks.verdict train`, in the order of `features`.
WEIGHTS = np.array([0.857, -0.292, 0.115, 0.0, -0.01, 0.0])
SIGNS = (+1, -1, +1, +1, -1, -1)  # that the fit must keep, so that no bad sign can raise the estimate
UNCERTAIN = 0.8
AT_EDGE_OF_VOI = 0.002  # the share of the labels that may lie there
MOSTLY_FLUID = 0.5  # of the way from grey matter
BIAS_MM = 8.0
DARKEST_BIAS = 0.55  # what a 7 T field leaves after correction; darker is a loss of signal
NOISE_MM = 0.6
DETAIL_MM = 4.0
RIM_MM = 2.5
STRETCH_MM = 12.0
STRIDE_MM = 3.0


def features(evidence: SideEvidence) -> np.ndarray:
    lost = evidence.lost_mm3 / max(evidence.expected_volume_mm3, 1)
    shortfall = 1 - evidence.volume_mm3 / max(evidence.expected_volume_mm3, 1)
    agreement = evidence.network_agreement or 0
    return np.array([1, min(evidence.doubt, 1), agreement, evidence.pattern, np.sqrt(min(lost, 1)), abs(shortfall)])


def expected_dice(evidence: SideEvidence) -> float:
    return round(float(np.clip(features(evidence) @ WEIGHTS, 0, 1)), 3)


@dataclass(frozen=True, eq=False)
class SideOutcome:
    """The state of one side when the pipeline has finished."""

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
    """Measure one side for the verdict. `scan` is the one whose grid the labels will lie on."""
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
    some = points[:: len(points) // 200 + 1]
    nearness = np.exp(-np.sum((some[:, None] - some) ** 2, axis=-1) / 32).sum(axis=1)
    return as_point(some[nearness.argmax()], 1)


def fluid_like(scan: Fixed, labelled: np.ndarray) -> np.ndarray:
    """Voxels that are fluid, or lack signal. On PD, fluid is no brighter than cortex, and none is found."""
    spacing = scan.image.grid.spacing.min()
    values = blur(scan.image.array, NOISE_MM / spacing)
    tissue = scan.mask.array & (values > 0.04)
    if not tissue.any():
        return np.zeros(values.shape, dtype=bool)
    usual = np.median(values[tissue])
    if scan.contrast != "T2":
        level = blur(values * tissue, BIAS_MM / spacing) / (blur(tissue, BIAS_MM / spacing) + 1e-6)
        bias = np.clip(level / np.median(level[tissue]), DARKEST_BIAS, 1)
        # In an inversion recovery, grey matter itself is little more than half as bright as white.
        grey = np.clip(np.median((values / bias)[labelled]), 0.6 * usual, usual) if labelled.any() else usual
        return values < NO_SIGNAL * min(usual, 1.15 * grey) * bias
    grey = np.clip(np.median(values[labelled]), usual, 1.45 * usual) if labelled.any() else usual
    return (towards_fluid(values / grey, scan.contrast) > MOSTLY_FLUID) | (values < 0.2 * usual)


def worst_stretch(scan: Fixed, atlas: Image, labelled: np.ndarray, along: np.ndarray) -> tuple[float, np.ndarray]:
    """The lowest correlation of the scan with the warped atlas in any stretch of the formation, and its points.

    A scar or tumour has wiped out the bands of fluid, grey and white that a hippocampus has in every contrast.
    """
    grid = scan.image.grid
    near = dilate(labelled, grid, millimetres=RIM_MM) & scan.mask.array
    if near.sum() < 200:
        return 0.0, grid.centre[None]
    images = (scan.image.array, atlas.array, atlas.array**2)
    details = details_of(images, scan.mask.array, scale=DETAIL_MM / grid.spacing.min())
    ours, *theirs = (detail[near] for detail in details)
    expected = best_mixture(ours, theirs) @ theirs
    points = grid.points_where(near)
    places = points @ along
    front, back = np.percentile(places, [3, 97])
    starts = np.arange(front, max(back - STRETCH_MM, front) + STRIDE_MM / 2, STRIDE_MM)
    stretches = [(places >= start) & (places < start + STRETCH_MM) for start in starts]
    stretches = [stretch for stretch in stretches if stretch.sum() > 50]
    if not stretches:
        return 0.0, points
    scores = [correlation(ours[stretch], expected[stretch]) for stretch in stretches]
    return min(scores), points[stretches[int(np.argmin(scores))]]


def uprightness(points: np.ndarray, axes: np.ndarray) -> float:
    """The height of the front of the body over its width, in coronal section. Incomplete inversion raises it."""
    local = points @ long_axes(axes)
    if len(local) < 100:
        return 0.0
    share = (local[:, 1] - local[:, 1].min()) / max(np.ptp(local[:, 1]), 1e-6)
    body = local[(share > 0.42) & (share < 0.62)]
    if len(body) < 20:
        return 0.0
    line = np.c_[np.ones(len(body)), body[:, 1]]
    width, height = (body[:, ::2] - line @ np.linalg.lstsq(line, body[:, ::2], rcond=None)[0]).std(axis=0)
    return float(height / max(width, 1e-6))
