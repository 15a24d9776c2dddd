"""Several scans of one person, segmented as one in the space halfway between them, and the change of each structure."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.errors import InputError, about
from ...core.events import Listener
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import values_of
from ...core.images.neighbours import beside
from ...core.images.resampling import canonical, sample_mask
from ...core.images.transform import Transform
from ...core.options import Options
from ...core.sides import Side
from ...core.threads import map_in_threads, single_threaded_blas
from ...core.typed_json import to_json
from ...formats.scan_files import ScanFile
from ...results.measures.volumes import measure_volumes, with_neighbour_volumes
from ...results.records.quality import Quality
from ...results.records.run import RunRecord
from ...results.result import Result
from ...segmentation.atlas.model import Atlas
from ...segmentation.labelling.labelling import label_scan
from ...segmentation.labelling.uncertainty import map_uncertainty
from ...segmentation.locating.preparation import PreparedScan, prepare
from ...segmentation.pipeline.neighbours import neighbours_of
from ...segmentation.pipeline.outcome import assess
from ...segmentation.pipeline.scan import Pipeline
from ...segmentation.pipeline.side import ribbons_of
from .change import Change, Comparison, errors_between, kind_factor
from .comparability import disagreements, error_widenings, pair_findings
from .fitting import Fitted, fit_side
from .halfway import MeanScan, halfway_transforms

MAX_SCANS = 12


@dataclass(frozen=True, eq=False)
class FollowUp:
    """The result of segmenting several scans of one person together.

    Attributes:
        scans: A result for each, in the order given and on its own grid.
    """

    scans: tuple[Result, ...]
    comparison: Comparison

    @property
    def changes(self) -> tuple[Change, ...]:
        """The rows of change.csv. There are none if the verdict is fail."""
        return self.comparison.changes

    @property
    def quality(self) -> Quality:
        """The worst of the scans' verdicts, with all their reasons."""
        return self.comparison.quality

    @property
    def years(self) -> list[float] | None:
        """The time of each scan from the first, if dates were given."""
        return self.record["years"]

    @property
    def error_factors(self) -> list[float] | None:
        """For each scan, how many times wider its errors are than those of good 1 mm scans."""
        return self.record["error_factors"]

    @property
    def record(self) -> dict[str, Any]:
        """The content of follow-up.json."""
        return to_json(self.comparison)


def segment_together(
    files: Sequence[ScanFile],
    atlas: Atlas,
    options: Options,
    listener: Listener,
    years: Sequence[float] | None = None,
    lesion: LabelMap | None = None,
) -> FollowUp:
    """`lesion` lies where the first scan does, and is excluded from them all."""
    if not 2 <= len(files) <= MAX_SCANS:
        raise InputError(f"A follow-up takes 2 to {MAX_SCANS} scans of one person, not {len(files)}.")
    # Registration is stochastic, so the scans are put in an order that depends on their content alone.
    order = sorted(range(len(files)), key=lambda number: _checksum(files[number].image))
    places = np.argsort(order).tolist()
    with single_threaded_blas():
        prepared = list(map_in_threads(lambda number: _prepare(files[number].image, number, atlas, options), order))
        to_common = halfway_transforms(prepared)
    lesion = lesion and lesion.moved(to_common[places[0]])
    members = [replace(scan.moved(matrix), lesion=lesion) for scan, matrix in zip(prepared, to_common, strict=True)]
    mean = MeanScan.of(members)
    pipeline = Pipeline(mean.scan, atlas, options, listener, lesion=lesion, prepared=(mean,))
    pipeline.run()

    scans = [members[place] for place in places]
    with single_threaded_blas():
        fitted = map_in_threads(lambda side: fit_side(pipeline.by_side[side], mean), pipeline.sides)
        sides = {side: [own[place] for place in places] for side, own in zip(pipeline.sides, fitted, strict=True)}
        widenings = error_widenings(scans, sides)
        findings = pair_findings(scans, sides, [file.image for file in files])
    results = []
    for number, file in enumerate(files):
        own_sides = {side: own[number] for side, own in sides.items()}
        file = replace(file, findings=(*findings, *file.findings))
        results.append(_own_result(pipeline, file, scans[number], to_common[places[number]], own_sides))
    runs = [result.run for result in results]
    errors = [errors_between(runs[0], run) for run in runs]
    has_failed = any(run.quality.verdict == "fail" for run in runs)
    if not has_failed:
        doubts = list(disagreements(sides, atlas.table.hippocampal, errors, widenings))
        results = [result.with_run(quality=result.quality.with_reasons(*doubts)) for result in results]
    comparison = Comparison(
        runs[0].quality,
        protocol=runs[0].protocol,
        years=tuple(years) if years else None,
        basis=tuple({} if has_failed else _basis(run, sides, number) for number, run in enumerate(runs)),
        error_factors=tuple(round(wider * kind_factor(own), 2) for wider, own in zip(widenings, errors, strict=True)),
    )
    return FollowUp(tuple(results), comparison.following([result.run for result in results]))


def _basis(run: RunRecord, sides: Mapping[Side, Sequence[Fitted]], number: int) -> dict[str, tuple[float, ...]]:
    """The neighbours are labelled in each scan by itself, so theirs is a count, without the scanner's scaling."""
    fitted = {row.index: row.volume_mm3 / (run.scanner_scale or 1) for row in run.all_volumes}
    for side, of_scans in sides.items():
        fitted |= zip(values_of(run.legend, side), of_scans[number].volumes[1:].tolist(), strict=True)
    return {str(row.index): (round(fitted[row.index], 1), row.volume_mm3) for row in run.all_volumes}


def _checksum(scan: Image) -> bytes:
    scan = canonical(scan)
    return (
        hashlib.sha256(np.ascontiguousarray(scan.array[::2], dtype=np.float32).data).digest()
        + scan.grid.affine.tobytes()
    )


def _prepare(scan: Image, number: int, atlas: Atlas, options: Options) -> PreparedScan:
    with about(f"Scan {number + 1}"):
        return prepare(scan, atlas.template, sides=options.sides)


def _own_result(
    pipeline: Pipeline, file: ScanFile, member: PreparedScan, to_common: np.ndarray, sides: dict[Side, Fitted]
) -> Result:
    grid = file.image.moved(to_common).grid
    table = pipeline.atlas.table
    likeness = min(own.likeness for own in sides.values())
    found = {side: own.probabilities for side, own in sides.items()}
    in_common = label_scan(found, table, grid, one_piece=pipeline.method.one_piece, lesion=pipeline.lesion)
    labels = LabelMap(in_common.array, file.image.grid)
    uncertainty = Image(
        map_uncertainty([state.uncertainty for state in pipeline.by_side.values()], grid).array, file.image.grid
    )
    back = np.linalg.inv(to_common)
    scale = float(np.linalg.det(back))
    volumes = measure_volumes(labels, table.labels(pipeline.sides))
    record = assess(pipeline, file.image, member, volumes, file.findings).moved(back)
    head_ml = record.intracranial_volume_ml and round(record.intracranial_volume_ml * scale)
    with single_threaded_blas():
        neighbours, about_neighbours = neighbours_of(pipeline, [member], member, grid)
    neighbours = neighbours and beside(neighbours, labels)
    record = with_neighbour_volumes(replace(record, neighbours=about_neighbours), neighbours)
    return Result(
        file.image,
        labels,
        replace(record, likeness=round(likeness, 3), scanner_scale=round(scale, 4), intracranial_volume_ml=head_ml),
        uncertainty=uncertainty,
        automatic=labels,
        neighbours=neighbours,
        ribbons={value: ribbon.moved(back) for value, ribbon in ribbons_of(found, table).items()},
        to_template=Transform.affine(to_common).then(pipeline.to_template).as_arrays(),
        excluded=pipeline.lesion and LabelMap(sample_mask(pipeline.lesion, grid), file.image.grid),
    )
