"""Segmenting several scans of one person as one, halfway between them, and judging whether they can be compared."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.errors import InputError, about
from ...core.events import Finding, Listener
from ...core.images.image import Image, LabelMap
from ...core.images.label_table import beside, values_of
from ...core.images.resampling import canonical, sample_mask
from ...core.images.transform import Transform
from ...core.options import Options
from ...core.sides import Side
from ...core.threads import map_in_threads, single_threaded_blas
from ...core.typed_json import to_json
from ...formats.scan_files import ScanFile
from ...results.measures.dependability import Repeatability
from ...results.measures.volumes import asymmetry_percent, measure_volumes, with_neighbour_volumes
from ...results.records.quality import Quality
from ...results.records.rows import WHOLE
from ...results.records.run import RunRecord
from ...results.result import Result
from ...segmentation.atlas.model import Atlas
from ...segmentation.labelling.labelling import label_scan, map_uncertainty
from ...segmentation.locating.preparation import PreparedScan, prepare
from ...segmentation.locating.second_scan import mismatch_of
from ...segmentation.pipeline.neighbours import neighbours_of
from ...segmentation.pipeline.outcome import assess
from ...segmentation.pipeline.scan import Pipeline
from ...segmentation.pipeline.side import ribbons_of
from .change import Change, Comparison, errors_between, kind_factor
from .fitting import Fitted, fit_side
from .halfway import MeanScan, brain_size_gap, halfway_transforms, shows_skull
from .layout import MAX_SCANS

LARGEST_BRAIN_GAP = 0.02
LEAST_LIKENESS, HOPELESS_LIKENESS = 0.8, 0.65  # the correlation of two scans around a hippocampus
USUAL_NOISE = 0.022  # the measured errors hold up to this noise, and grow from there
UNLIKE_SCANS = 1.25  # the factor on the error if voxels or sequence have changed
OTHER_VOXELS = 1.12  # the ratio of their edges
OTHER_FLUID = 0.13  # of the way from grey matter to fluid
# The network alone repeats less well, and reads a loss too small, so that two estimates may differ by this much.
DISAGREEMENT_ERRORS = 1.5
DISAGREEMENT_SHARE = 0.35  # of the larger estimate: the network by itself misses that much of a loss

Sides = Mapping[Side, Sequence[Fitted]]  # each with the scans in the user's order


def error_widenings(scans: Sequence[PreparedScan], sides: Sides) -> list[float]:
    """Give the factor by which noise, or a change of sequence, widens each scan's errors against the first."""
    by_noise = max(1, *(fitted[0].noise / USUAL_NOISE for fitted in sides.values()))
    return [
        by_noise * (UNLIKE_SCANS if _has_other_voxels(scans[0], scan) or _has_other_contrast(sides, number) else 1)
        for number, scan in enumerate(scans)
    ]


def pair_findings(scans: Sequence[PreparedScan], sides: Sides, given: Sequence[Image]) -> list[Finding]:
    """Say what stands in the way of comparing the scans, which were prepared from those `given`."""
    later = range(1, len(scans))
    mirrored = [number + 1 for number in later if mismatch_of((scans[0], scans[number])) == "mirrored"]
    if mirrored:
        text = f"Scan {mirrored[0]} is the mirror image of scan 1, so one of them has left and right swapped."
        return [Finding("fail", f"{text} Check both against the originals.")]
    found = []
    likeness = [min(fitted[number].likeness for fitted in sides.values()) for number in range(len(scans))]
    if min(likeness) < LEAST_LIKENESS:
        which = (
            f"Scan {np.argmin(likeness) + 1} is unlike the others." if len(scans) > 2 else "The scans differ too much."
        )
        text = f"{which} Check that they are of one person and one sequence, and free of motion."
        found.append(Finding("fail" if min(likeness) < HOPELESS_LIKENESS else "review", text))
    voxels = [canonical(scan).array for scan in given]
    for number in later:
        first = next(
            earlier for earlier, own in enumerate(voxels) if np.array_equal(own, voxels[number], equal_nan=True)
        )
        if first < number:
            found.append(Finding("review", f"Scan {number + 1} is a copy of scan {first + 1}. Give each visit's own."))
        found += _protocol_findings(scans, sides, number)
    return found + _scaling_findings(scans)


def _scaling_findings(aligned: Sequence[PreparedScan]) -> list[Finding]:
    if all(map(shows_skull, aligned)):
        return []
    cause = "Without the whole skull in every scan, a scanner's scaling cannot be told from a change of the brain."
    if not aligned[0].crop_side and (gap := brain_size_gap(aligned)) > LARGEST_BRAIN_GAP:
        return [Finding("review", f"The whole brain's size differs by {gap:.1%} between the scans. {cause}")]
    return [Finding("pass", cause)]


def _protocol_findings(scans: Sequence[PreparedScan], sides: Sides, number: int) -> Iterator[Finding]:
    if _has_other_voxels(scans[0], scans[number]):
        first, own = (
            " x ".join(f"{edge:.1f}" for edge in scan.scan.grid.spacing) for scan in (scans[0], scans[number])
        )
        yield Finding(
            "pass",
            f"The voxels of scan 1 measure {first} mm, and those of scan {number + 1} {own} mm. "
            "That widens the errors.",
        )
    if _has_other_contrast(sides, number):
        yield Finding(
            "pass",
            f"Scan {number + 1} has another contrast than scan 1, as after a change of sequence. "
            "That widens the errors.",
        )


def disagreements(
    sides: Sides, whole: Sequence[int], errors: Sequence[Repeatability], widenings: Sequence[float]
) -> Iterator[str]:
    """Say where the network, reading each scan by itself, finds another change of the `whole` hippocampus."""
    for side, (first, *later) in sides.items():
        for number, own in enumerate(later, start=1):
            if first.alone_mm3 is None or own.alone_mm3 is None:
                continue
            before, after = (float(scan.volumes[list(whole)].sum()) for scan in (first, own))
            together = asymmetry_percent(after, before)
            apart = asymmetry_percent(own.alone_mm3, first.alone_mm3)
            allowed = DISAGREEMENT_ERRORS * widenings[number] * errors[number].volume_error(WHOLE, before)
            if abs(together - apart) > allowed + DISAGREEMENT_SHARE * max(abs(together), abs(apart)):
                yield (
                    f"Two estimates of the {side} change to scan {number + 1} disagree: {round(together):+d}% with "
                    f"the scans fitted together, and {round(apart):+d}% with each by itself. "
                    "Look at what has changed in and around it."
                )


def _has_other_voxels(first: PreparedScan, other: PreparedScan) -> bool:
    return bool(np.abs(np.log(first.scan.grid.spacing / other.scan.grid.spacing)).max() > np.log(OTHER_VOXELS))


def _has_other_contrast(sides: Sides, number: int) -> bool:
    first, own = (np.mean([fitted[scan].fluid for fitted in sides.values()]) for scan in (0, number))
    return bool(abs(first - own) > OTHER_FLUID * abs(1 - (first + own) / 2))


@dataclass(frozen=True, eq=False)
class FollowUp:
    """The result of segmenting several scans of one person together.

    Attributes:
        scans: A result for each, in the order of the visits and on its own grid.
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
        """The factor, for each scan, by which its errors are wider than those of good 1 mm scans."""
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
    with_lesion: int = 0,
) -> FollowUp:
    """Segment a person's scans as one, and compare them.

    `lesion` lies where the scan number `with_lesion` does, and is excluded from them all.
    """
    if not 2 <= len(files) <= MAX_SCANS:
        raise InputError(f"A follow-up takes 2 to {MAX_SCANS} scans of one person, not {len(files)}.")
    # Registration is stochastic, so the scans are put in an order that depends on their content alone.
    order = sorted(range(len(files)), key=lambda number: _checksum(files[number].image))
    places = np.argsort(order).tolist()
    with single_threaded_blas():
        prepared = list(map_in_threads(lambda number: _prepare(files[number].image, number, atlas, options), order))
        to_common = halfway_transforms(prepared)
    lesion = lesion and lesion.moved(to_common[places[with_lesion]])
    members = [replace(scan.moved(matrix), lesion=lesion) for scan, matrix in zip(prepared, to_common, strict=True)]
    mean = MeanScan.of(members)
    origins = {file.image: file.origin for file in files}
    pipeline = Pipeline(mean.scan, atlas, options, listener, lesion=lesion, prepared=(mean,), origins=origins)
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
