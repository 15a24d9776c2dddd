"""From a pipeline to its result: the labels on the scan's grid, the verdict and the record."""

from collections.abc import Iterable, Sequence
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
from ..measures.volumes import measure_volumes, totals
from ..records.quality import Quality
from ..records.rows import StructureVolume
from ..results.record import describe_run
from ..results.segmentation import Segmentation
from ..verdict.evidence import gather_evidence
from ..verdict.judging import judge, judge_sides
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
    volumes, first = measure_volumes(labels, legend), next(scan for scan in pipeline.scans if not scan.is_second)
    quality, record = assess(pipeline, first, volumes, pipeline.findings)
    ribbons = {key: each for side in found for key, each in ribbons_of(found[side], side, pipeline.atlas.table).items()}
    return Segmentation(labels, uncertainty, legend, volumes, quality, record, finely, ribbons, pipeline.to_template)


def assess(
    pipeline: Pipeline, labelled: PreparedScan, volumes: Sequence[StructureVolume], findings: Iterable[Finding]
) -> tuple[Quality, dict[str, Any]]:
    """The verdict and record of a finished run, for labels on the grid of `labelled`."""
    atlas, placed = pipeline.atlas, pipeline.initializations[Step.GLOBAL_BSPLINE]
    sides = {side: pipeline.by_side[side] for side in pipeline.sides}
    scans = (labelled,) if len(pipeline.scans) == 1 else pipeline.scans
    head, used = pipeline.head_ml(scans[0]), {side: each.latest for side, each in sides.items()}
    with single_threaded_blas():
        found = map_in_threads(lambda each: gather_evidence(each.outcome(), labelled, atlas.table), sides.values())
        evidence = dict(zip(sides, found, strict=True))
        fit, measured = together(
            partial(global_fit, pipeline.prepared, atlas.template, placed.to_template),
            partial(measure_scans, scans, placed.to_template, head),
        )
    causes = [*findings, *judge(measured | _circumstances(pipeline, scans, fit))]
    wholes = {each.side: each.volume_mm3 for each in totals(volumes)}
    quality = Quality.of(judge_sides(evidence, wholes, ghosts=measured["ghosts"]), causes=causes)
    return quality, describe_run(scans, atlas, pipeline.options, used, evidence, pipeline.seconds) | {
        "global_fit": round(fit, 3),
        "scan_measures": measured,
        "excluded": pipeline.lesion is not None,
        "axes": placed.axes.round(5).tolist(),
        "intracranial_volume_ml": round(head) if head and pipeline.prepared.coverage > WHOLE_BRAIN else None,
        "inner_borders": "seen" if any(shows_dark_band(scan, placed.axes) for scan in scans) else "inferred",
        "planes": {side: planes_of(each) for side, each in sides.items()},
        "steered": list(pipeline.steering),
        "corrected": False,
        "quality": asdict(quality),
    }


def _circumstances(pipeline: Pipeline, scans: Sequence[PreparedScan], fit: float) -> dict[str, Any]:
    """What the checks ask about the run as a whole."""
    contrasts = {contrast for subject in pipeline.subjects for contrast in subject.contrasts}
    any_contrast = any(each.by_fine_network for each in pipeline.by_side.values())
    return {
        "fit": None if scans[0].crop_side else fit,
        "turned": any(scan.turned for scan in scans),
        "stranger": pipeline.second is not None and len(pipeline.scans) == 1,
        "foreign_contrast": not (any_contrast or contrasts & {scan.contrast for scan in scans}),
        "contrast": scans[0].contrast,
        "guessed_side": bool(scans[0].crop_side) and len(pipeline.options.sides) > 1,
        "crop_side": scans[0].crop_side,
        "excluded": pipeline.lesion is not None,
    }
