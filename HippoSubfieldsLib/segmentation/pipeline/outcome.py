"""From a finished pipeline to its result: the labels and neighbours on the scan's grid, the verdict and the record."""

import platform
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import numba
import numpy as np
import scipy
import SimpleITK as sitk

from ...core.events import Finding, Step
from ...core.images.grid import Grid
from ...core.images.image import Image, LabelMap, Probabilities
from ...core.images.label_table import HORN, TABLE, beside
from ...core.images.resampling import sample_mask
from ...core.images.similarity import signature_of
from ...core.protocols import starter_of
from ...core.threads import map_in_threads, single_threaded_blas, together
from ...results.measures.volumes import measure_volumes, whole_volumes, with_neighbour_volumes
from ...results.records.quality import ScanEvidence, SideEvidence
from ...results.records.rows import StructureVolume
from ...results.records.run import AtlasUsed, NeighboursFound, RunRecord, ScanUsed, as_matrix, as_point
from ...results.result import Result
from ...results.verdict.check import RunFacts, SideFacts
from ...results.verdict.judging import judge
from ...version import __version__
from ..contours.level_set import shows_dark_band
from ..evidence.scan_evidence import CUT_BEYOND, measure_coverage, measure_scans
from ..evidence.side_evidence import gather_evidence
from ..labelling.labelling import fine_grid, islands, label_scan, map_uncertainty
from ..labelling.neighbours import settled_on
from ..learning.neighbours import find_neighbours, neighbours_network
from ..locating.global_steps import global_fit
from ..locating.preparation import WHOLE_BRAIN, PreparedScan
from ..locating.t1_map import is_t1_map
from ..registration.elastix import binding
from .scan import Pipeline
from .side import SideState, ribbons_of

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
    positions = found.labels()  # in the network's window, which also shows what lies beyond the scan
    positions.array[islands(positions.array * (positions.array != TABLE.position_of(HORN)))] = 0

    settled = settled_on(found, min(scans, key=lambda scan: scan.scan.grid.spacing.min()), grid)
    unseen = settled.foreground > 0.5
    unseen[unseen] = ~first.sees(settled.grid.points_where(unseen))
    return settled.cleared(unseen), _without_volume(positions, first)


def _without_volume(positions: LabelMap, scan: PreparedScan) -> list[str]:
    """Name the neighbours that are cut or were not found.

    Only a horn can truly be too narrow for a single voxel.
    """
    names = list(measure_coverage(positions, scan, TABLE).cut_structures)
    excluded = scan.excluded(positions.grid)
    is_all_in_view = not names and positions.array.any()
    for position, structure in enumerate(TABLE.structures, start=1):
        own = positions.array == position
        is_missing = not own.any() and not (structure.name == HORN and is_all_in_view)
        if is_missing or excluded[own].sum() > CUT_BEYOND * own.sum():
            names.append(structure.name)
    return names


def result_of(pipeline: Pipeline, *, fine: bool = False) -> Result:
    """Finish a run, and return its result, which is not yet measured. With `fine`, it has fine labels too."""
    pipeline.run()
    grid = pipeline.scan.grid
    table = pipeline.atlas.table
    sides = [pipeline.by_side[side] for side in pipeline.sides]
    found = {side.task.side: side.final for side in sides}
    labels_on = partial(label_scan, found, table, one_piece=pipeline.method.one_piece, lesion=pipeline.lesion)
    first_scan = next(scan for scan in pipeline.scans if not scan.is_second)

    def label_and_assess() -> tuple[LabelMap, RunRecord]:
        labels = labels_on(grid)
        volumes = measure_volumes(labels, table.labels(pipeline.sides))
        return labels, assess(pipeline, pipeline.scan, first_scan, volumes, pipeline.findings)

    with single_threaded_blas():
        (labels, record), (neighbours, about_neighbours), uncertainty = together(
            label_and_assess,
            lambda: neighbours_of(pipeline, pipeline.labelled_scans, first_scan, grid),
            lambda: map_uncertainty([side.uncertainty for side in sides], grid),
        )
    neighbours = neighbours and beside(neighbours, labels)
    return Result(
        pipeline.scan,
        labels,
        with_neighbour_volumes(replace(record, neighbours=about_neighbours), neighbours),
        uncertainty=uncertainty,
        automatic=labels,
        second=pipeline.second,
        neighbours=neighbours,
        fine_labels=labels_on(fine_grid(found, grid)) if fine else None,
        ribbons=ribbons_of(found, table),
        to_template=pipeline.to_template.as_arrays(),
        excluded=pipeline.lesion and LabelMap(sample_mask(pipeline.lesion, grid), grid),
    )


def assess(
    pipeline: Pipeline,
    given: Image,
    labelled: PreparedScan,
    volumes: Sequence[StructureVolume],
    findings: Iterable[Finding],
) -> RunRecord:
    """The record of a finished run with its verdict, for labels on `labelled`, which was prepared from `given`."""
    atlas = pipeline.atlas
    is_single = len(pipeline.scans) == 1
    scans = (labelled,) if is_single else pipeline.scans
    drawn_from = scans if is_single else pipeline.labelled_scans
    placed = pipeline.initializations[Step.GLOBAL_BSPLINE]
    head_ml = pipeline.head_ml(scans[0])

    with single_threaded_blas():
        outcomes = list(map_in_threads(lambda side: pipeline.by_side[side].outcome(), pipeline.sides))
        gathered = map_in_threads(lambda outcome: gather_evidence(outcome, labelled, atlas.table), outcomes)
        evidence: dict[str, SideEvidence] = dict(zip(pipeline.sides, gathered, strict=True))
        fit = global_fit(pipeline.prepared, atlas.template, placed.to_template)
        matrix = placed.to_template.matrix
        scan_evidence = measure_scans(labelled, drawn_from, scans[0], matrix, fit=fit, head_ml=head_ml)
    legend = tuple(atlas.table.labels(pipeline.sides))
    parts = {atlas.table.structures[position - 1].name for position in atlas.table.hippocampal}
    sides = [
        SideFacts(side, own, bool(parts & set(own.cut_structures)), scan_evidence.ghosts or 0)
        for side, own in evidence.items()
    ]
    wholes = {whole.side: whole.volume_mm3 for whole in whole_volumes(volumes, legend)}
    options = pipeline.options
    network = pipeline.method.network
    libraries = {library.__name__: library.__version__ for library in (np, scipy, numba, sitk)}
    return RunRecord(
        versions={"hipposubfields": __version__, "python": platform.python_version(), **libraries},
        elastix_binding=binding(),
        protocol=atlas.protocol,
        options=replace(options, fusion=options.fusion_method, contour=options.contour_method),
        atlas=AtlasUsed(atlas.name, len(atlas.subjects), network is not None, atlas.all_credits),
        network_id=network.id if network else None,
        scans=tuple(_scan_used(scan, pipeline.second if scan.is_second else given) for scan in scans),
        sides=evidence,
        timings={str(step): round(seconds, 2) for step, seconds in pipeline.seconds.items()},
        global_fit=round(fit, 3),
        scan_measures=scan_evidence,
        excluded=pipeline.lesion is not None,
        axes=as_matrix(placed.axes, 5),
        intracranial_volume_ml=round(head_ml) if head_ml and pipeline.prepared.coverage > WHOLE_BRAIN else None,
        inner_borders="seen" if any(shows_dark_band(scan, placed.axes) for scan in drawn_from) else "inferred",
        planes={outcome.side: outcome.planes for outcome in outcomes},
        steered=tuple(pipeline.steering),
        quality=judge(_run_facts(pipeline, scans, scan_evidence, fit), sides, wholes, findings),
        segmented_on=date.today().isoformat(),
        legend=legend,
        volumes=tuple(volumes),
    )


def _run_facts(pipeline: Pipeline, scans: Sequence[PreparedScan], evidence: ScanEvidence, fit: float) -> RunFacts:
    known_contrasts = {contrast for subject in pipeline.subjects for contrast in subject.contrasts}
    leading = scans[0]
    return RunFacts(
        evidence,
        leading.contrast,
        fit=None if leading.crop_side else fit,
        turned=any(scan.turned for scan in scans),
        mismatch=pipeline.mismatch,
        second_is_poorer=len(scans) > 1 and not any(scan.is_second for scan in pipeline.labelled_scans),
        t1_map=any(map(is_t1_map, scans)),
        foreign_contrast=not (pipeline.method.any_contrast or known_contrasts & {scan.contrast for scan in scans}),
        guessed_side=leading.crop_side if len(pipeline.options.sides) > 1 else None,
        excluded=pipeline.lesion is not None,
    )


def _scan_used(scan: PreparedScan, given: Image | None) -> ScanUsed:
    return ScanUsed(
        size=scan.scan.grid.size,
        spacing_mm=as_point(scan.scan.grid.spacing, 4),
        contrast=scan.contrast,
        skull=scan.skull,
        template_correlation=round(scan.correlation, 3),
        signature=signature_of(given.array) if given else None,
        t1_map=is_t1_map(scan) or None,
        alignment=as_matrix(scan.placement) if scan.is_second else None,
    )
