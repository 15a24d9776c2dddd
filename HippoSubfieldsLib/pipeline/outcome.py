"""From a pipeline to its result: the labels on the scan's grid, the verdict and the record."""

from collections.abc import Iterable
from dataclasses import asdict
from functools import partial
from typing import Any

from ..base.events import Step
from ..base.findings import Finding
from ..base.threads import map_in_threads, single_threaded_blas, together
from ..contours.dark_band import shows_dark_band
from ..locating.global_steps import global_fit
from ..locating.preparation import WHOLE_BRAIN, PreparedScan
from ..measures.labelling import fine_grid, label_scan
from ..measures.uncertainty import map_uncertainty
from ..measures.volumes import measure_volumes
from ..results.record import describe_run
from ..results.segmentation import Segmentation
from ..verdict.evidence import gather_evidence
from ..verdict.quality import Quality, judge, judge_sides
from ..verdict.scan_evidence import measure_scans
from .anatomy import planes_of, ribbons_of
from .scan import Pipeline


def result_of(pipeline: Pipeline, *, fine: bool = False) -> Segmentation:
    """With `fine`, the labels are also given on a fine grid."""
    pipeline.run()
    sides, grid = [pipeline.by_side[side] for side in pipeline.sides], pipeline.scan.grid
    found = {each.side: each.final for each in sides}
    label = partial(
        label_scan, found, pipeline.atlas.table, one_piece=pipeline.atlas.has_fine_protocol, lesion=pipeline.lesion
    )
    with single_threaded_blas():
        labels, uncertainty = together(partial(label, grid), lambda: map_uncertainty([e.doubt for e in sides], grid))
    finely = label(fine_grid(found, grid)) if fine else None
    legend = tuple(pipeline.atlas.table.labels(pipeline.sides))
    quality, record = assess(pipeline, next(scan for scan in pipeline.scans if not scan.is_second), pipeline.findings)
    ribbons = {key: each for side in found for key, each in ribbons_of(found[side], side, pipeline.atlas.table).items()}
    volumes, to_template = measure_volumes(labels, legend), pipeline.to_template
    return Segmentation(labels, uncertainty, legend, volumes, quality, record, finely, ribbons, to_template)


def assess(pipeline: Pipeline, labelled: PreparedScan, findings: Iterable[Finding]) -> tuple[Quality, dict[str, Any]]:
    """The verdict and record of a finished run, for labels on the grid of `labelled`."""
    table, template, placed = (
        pipeline.atlas.table,
        pipeline.atlas.template,
        pipeline.initializations[Step.GLOBAL_BSPLINE],
    )
    with single_threaded_blas():
        found = map_in_threads(
            lambda side: gather_evidence(pipeline.by_side[side].outcome(), labelled, table), pipeline.sides
        )
        evidence = dict(zip(pipeline.sides, found, strict=True))
        fit = global_fit(pipeline.prepared, template, placed.to_template)
    contrasts = {contrast for subject in pipeline.subjects for contrast in subject.contrasts}
    scans = (labelled,) if len(pipeline.scans) == 1 else pipeline.scans
    head = pipeline.head_ml(scans[0])
    measured = measure_scans(scans, placed.to_template, head)
    any_contrast = any(each.by_fine_network for each in pipeline.by_side.values())
    circumstances = {
        "fit": None if scans[0].crop_side else fit,
        "turned": any(scan.turned for scan in scans),
        "stranger": pipeline.second is not None and len(pipeline.scans) == 1,
        "foreign_contrast": not (any_contrast or contrasts & {scan.contrast for scan in scans}),
        "contrast": scans[0].contrast,
        "guessed_side": bool(scans[0].crop_side) and len(pipeline.options.sides) > 1,
        "crop_side": scans[0].crop_side,
        "excluded": pipeline.lesion is not None,
    }
    quality = Quality.of(judge_sides(evidence), causes=[*findings, *judge(measured | circumstances)])
    used, whole = (
        {side: pipeline.by_side[side].latest for side in pipeline.sides},
        pipeline.prepared.coverage > WHOLE_BRAIN,
    )
    return quality, describe_run(scans, pipeline.atlas, pipeline.options, used, evidence, pipeline.seconds) | {
        "global_fit": round(fit, 3),
        "scan_measures": measured,
        "excluded": pipeline.lesion is not None,
        "axes": placed.axes.round(5).tolist(),
        "intracranial_volume_ml": round(head) if head and whole else None,
        "inner_borders": "seen" if any(shows_dark_band(scan, placed.axes) for scan in scans) else "inferred",
        "planes": {side: planes_of(pipeline.by_side[side]) for side in pipeline.sides},
        "steered": list(pipeline.steering),
        "corrected": False,
        "quality": asdict(quality),
    }
