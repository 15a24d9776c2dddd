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
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import beside
from ...core.images.resampling import resample_labels, sample_mask
from ...core.threads import map_in_threads, single_threaded_blas, together
from ...results.measures.volumes import measure_volumes, whole_volumes, with_neighbour_volumes
from ...results.records.quality import ScanEvidence, SideEvidence
from ...results.records.rows import StructureVolume
from ...results.records.run import AtlasUsed, RunRecord, ScanUsed, T1Reading, as_matrix
from ...results.result import Result
from ...results.verdict.check import RunFacts, SideFacts
from ...results.verdict.judging import judge
from ...version import __version__
from ..contours.level_set import shows_dark_band
from ..evidence.scan_evidence import measure_scans
from ..evidence.side_evidence import gather_evidence
from ..labelling.labelling import fine_grid, label_scan, map_uncertainty
from ..locating.global_steps import global_fit
from ..locating.preparation import WHOLE_BRAIN, PreparedScan
from ..registration.elastix import binding
from .neighbours import neighbours_of
from .scan import Pipeline
from .scans_used import scan_used, signal_scans
from .side import ribbons_of
from .vois import is_good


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
    for_signal, reasons = signal_scans(pipeline)
    on_t1, t1_labels = _read_t1(pipeline)
    quality = record.quality.with_reasons(*reasons)
    record = replace(record, quality=quality, signal_scans=tuple(for_signal.values()) or None, t1=on_t1)
    return Result(
        pipeline.scan,
        labels,
        with_neighbour_volumes(replace(record, neighbours=about_neighbours), neighbours),
        uncertainty=uncertainty,
        automatic=labels,
        second=pipeline.second,
        for_signal=tuple(for_signal),
        t1_labels=t1_labels,
        neighbours=neighbours,
        fine_labels=labels_on(fine_grid(found, grid)) if fine else None,
        ribbons=ribbons_of(found, table),
        to_template=pipeline.to_template.as_arrays(),
        excluded=pipeline.lesion and LabelMap(sample_mask(pipeline.lesion, grid), grid),
    )


def _read_t1(pipeline: Pipeline) -> tuple[T1Reading, LabelMap] | tuple[None, None]:
    """Segment a T1 that is the second scan by itself, since the starter's norms hold only for such labels."""
    by_role = {scan.is_second: scan for scan in pipeline.scans}
    t1 = by_role.get(True)
    if t1 is None or t1.contrast != "T1" or by_role[False].contrast == "T1":
        return None, None
    if not (pipeline.method.any_contrast and is_good(t1, t1.axes)):
        return None, None
    alone = result_of(pipeline.of_second_alone())
    run = alone.run
    sides = {side: replace(evidence, places={}) for side, evidence in run.sides.items()}
    reading = T1Reading(run.volumes, run.neighbours, sides, run.scan_measures, replace(run.quality, places=()))
    return reading, resample_labels(alone.labels, pipeline.scan.grid)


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
    images = [pipeline.second if scan.is_second and pipeline.second else given for scan in scans]
    used = tuple(scan_used(scan, own, pipeline.origins[own]) for scan, own in zip(scans, images, strict=True))
    libraries = {library.__name__: library.__version__ for library in (np, scipy, numba, sitk)}
    return RunRecord(
        versions={"hipposubfields": __version__, "python": platform.python_version(), **libraries},
        elastix_binding=binding(),
        protocol=atlas.protocol,
        options=replace(options, fusion=options.fusion_method, contour=options.contour_method),
        atlas=AtlasUsed(atlas.name, len(atlas.subjects), network is not None, atlas.all_credits),
        network_id=network.id if network else None,
        scans=used,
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
        quality=judge(_run_facts(pipeline, scans, used, scan_evidence, fit), sides, wholes, findings),
        segmented_on=date.today().isoformat(),
        legend=legend,
        volumes=tuple(volumes),
    )


def _run_facts(
    pipeline: Pipeline, scans: Sequence[PreparedScan], used: Sequence[ScanUsed], evidence: ScanEvidence, fit: float
) -> RunFacts:
    known_contrasts = {contrast for subject in pipeline.subjects for contrast in subject.contrasts}
    leading = scans[0]
    return RunFacts(
        evidence,
        leading.contrast,
        fit=None if leading.crop_side else fit,
        turned=any(scan.turned for scan in scans),
        mismatch=pipeline.mismatch,
        second_is_poorer=len(scans) > 1 and not any(scan.is_second for scan in pipeline.labelled_scans),
        t1_map=any(own.t1_map for own in used),
        foreign_contrast=not (pipeline.method.any_contrast or known_contrasts & {scan.contrast for scan in scans}),
        guessed_side=leading.crop_side if len(pipeline.options.sides) > 1 else None,
        excluded=pipeline.lesion is not None,
    )
