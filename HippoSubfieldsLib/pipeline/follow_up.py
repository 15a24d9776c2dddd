"""Several scans of one person, segmented as one in the space halfway between them, and the change of each structure."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..atlas.model import Atlas
from ..base.errors import InputError, about
from ..base.events import Listener
from ..base.findings import Finding
from ..base.options import Options
from ..base.sides import Side
from ..base.threads import map_in_threads, single_threaded_blas
from ..formats.scan_files import ScanFile
from ..images.image import Image, LabelMap, Probabilities
from ..images.resampling import canonical, dilate
from ..images.similarity import correlation
from ..locating.halfway import MeanScan, brain_size_gap, cut_within_brain, fit_to_mean, halfway_transforms
from ..locating.preparation import PreparedScan, prepare
from ..locating.scaling import shows_skull
from ..measures.change import Change, changes_from_first
from ..measures.labelling import label_scan
from ..measures.stretching import fine_volumes
from ..measures.uncertainty import map_uncertainty
from ..measures.volumes import measure_volumes
from ..records.quality import Quality
from ..records.rows import StructureVolume
from ..registration.transform import Field, Transform
from ..results.follow_up_files import basis_of
from ..results.segmentation import Segmentation
from .anatomy import ribbons_of
from .outcome import assess
from .scan import Pipeline
from .side import SideState

MAX_SCANS = 12
LARGEST_BRAIN_GAP = 0.02
LEAST_LIKENESS = 0.8  # the correlation of two scans around a hippocampus


@dataclass(frozen=True, eq=False)
class FollowUp:
    """The result of segmenting several scans of one person together.

    Attributes:
        scans: A result for each, in the order given and on its own grid.
        changes: The rows of change.csv.
        quality: The worst of the scans' verdicts, with all their reasons.
        years: The time of each scan from the first, if dates were given.
    """

    scans: tuple[Segmentation, ...]
    changes: tuple[Change, ...]
    quality: Quality
    years: Sequence[float] | None = None

    @property
    def record(self) -> dict[str, Any]:
        """The content of follow-up.json."""
        changes = [asdict(change) for change in self.changes]
        about = {"protocol": self.scans[0].run.protocol, "years": self.years, "corrected": False}
        basis = [basis_of(changes, number, scan.run) for number, scan in enumerate(self.scans, start=1)]
        return {**about, "quality": asdict(self.quality), "changes": changes, "basis": basis}


@dataclass(frozen=True, eq=False)
class Fitted:
    """One side of one scan, in the common space."""

    probabilities: Probabilities
    volumes: np.ndarray  # of each label
    likeness: float  # to the other scans


def segment_together(
    files: Sequence[ScanFile], atlas: Atlas, options: Options, listener: Listener, years: Sequence[float] | None = None
) -> FollowUp:
    if not 2 <= len(files) <= MAX_SCANS:
        raise InputError(f"A follow-up takes 2 to {MAX_SCANS} scans of one person, not {len(files)}.")
    # Registration is stochastic, so the scans are put in an order that depends on their content alone.
    order = sorted(range(len(files)), key=lambda number: _checksum(files[number].image))
    with single_threaded_blas():
        prepared = list(map_in_threads(lambda number: _prepare(files[number].image, number, atlas, options), order))
        to_common = halfway_transforms(prepared)
    mean = MeanScan.of([scan.moved(matrix) for scan, matrix in zip(prepared, to_common, strict=True)])
    pipeline = Pipeline(mean.scan, atlas, options, listener, prepared=(mean,))
    pipeline.run()
    with single_threaded_blas():
        fitted = dict(
            zip(
                pipeline.sides,
                map_in_threads(lambda side: _fit(pipeline.by_side[side], mean), pipeline.sides),
                strict=True,
            )
        )
    results = []
    volumes = []
    about_scale = _scaling_findings(mean.members)
    for number, file in enumerate(files):
        place = order.index(number)
        sides = {side: own[place] for side, own in fitted.items()}
        file = replace(file, findings=(*file.findings, *about_scale))
        results.append(_own_result(pipeline, file, mean.members[place], to_common[place], sides))
        volumes.append(_named_volumes(sides, atlas))
    quality = _joint_quality([result.quality for result in results])
    return FollowUp(tuple(results), changes_from_first(volumes, results[0].legend, years), quality, years)


def _checksum(scan: Image) -> bytes:
    scan = canonical(scan)
    return (
        hashlib.sha256(np.ascontiguousarray(scan.array[::2], dtype=np.float32).data).digest()
        + scan.grid.affine.tobytes()
    )


def _prepare(scan: Image, number: int, atlas: Atlas, options: Options) -> PreparedScan:
    with about(f"Scan {number + 1}"):
        return prepare(scan, atlas.template, sides=options.sides)


def _scaling_findings(aligned: Sequence[PreparedScan]) -> list[Finding]:
    if all(map(shows_skull, aligned)):
        return []
    cause = "Without the whole skull in every scan, a scanner's scaling cannot be told from a change of the brain."
    if not aligned[0].crop_side and (gap := brain_size_gap(aligned)) > LARGEST_BRAIN_GAP:
        return [Finding("review", f"The whole brain's size differs by {gap:.1%} between the scans. {cause}")]
    return [Finding("pass", cause)]


def _fit(side: SideState, mean: MeanScan) -> list[Fitted]:
    grid = side.fused.voi.grid
    found = side.final
    cuts = [cut_within_brain(member, grid) for member in mean.members]
    labels = found.labels()
    fields = fit_to_mean(side.fused.voi.primary, cuts)
    fitted = []
    near = dilate(labels.array > 0, grid, millimetres=5) & side.fused.voi.primary.mask.array
    for cut, field, volumes in zip(
        cuts, fields, fine_volumes(labels, cuts, fields, count=found.array.shape[-1]), strict=True
    ):
        likeness = np.median(
            [correlation(cut.image.array[near], other.image.array[near]) for other in cuts if other is not cut]
        )
        carried = Transform((Field(field),)).inverse(grid).warp(Image(found.array, grid), grid)
        fitted.append(Fitted(Probabilities(carried.array, grid), volumes, float(likeness)))
    return fitted


def _own_result(
    pipeline: Pipeline, file: ScanFile, member: PreparedScan, to_common: np.ndarray, sides: dict[Side, Fitted]
) -> Segmentation:
    grid = file.image.moved(to_common).grid
    table = pipeline.atlas.table
    findings = list(file.findings)
    likeness = min(own.likeness for own in sides.values())
    if likeness < LEAST_LIKENESS:
        text = "The scans differ too much. Check that they are of one person and one sequence, and free of motion."
        findings.append(Finding("fail" if likeness < 0.65 else "review", text))
    found = {side: own.probabilities for side, own in sides.items()}
    labels = LabelMap(label_scan(found, table, grid, one_piece=pipeline.method.one_piece).array, file.image.grid)
    uncertainty = Image(
        map_uncertainty([state.uncertainty for state in pipeline.by_side.values()], grid).array, file.image.grid
    )
    back = np.linalg.inv(to_common)
    scale = float(np.linalg.det(back))
    volumes = measure_volumes(labels, table.labels(pipeline.sides))
    record = assess(pipeline, file.image, member, volumes, findings).moved(back)
    head_ml = record.intracranial_volume_ml and round(record.intracranial_volume_ml * scale)
    return Segmentation(
        labels,
        uncertainty,
        replace(record, likeness=round(likeness, 3), scanner_scale=round(scale, 4), intracranial_volume_ml=head_ml),
        ribbons={value: ribbon.moved(back) for value, ribbon in ribbons_of(found, table).items()},
        to_template=Transform.affine(to_common).then(pipeline.to_template),
    )


def _named_volumes(sides: dict[Side, Fitted], atlas: Atlas) -> list[StructureVolume]:
    return [
        StructureVolume(label.name, side, round(float(volume), 1), label.value, 0)
        for side, fitted in sides.items()
        for label, volume in zip(atlas.table.labels([side]), fitted.volumes[1:], strict=True)
    ]


def _joint_quality(qualities: Sequence[Quality]) -> Quality:
    """The worst verdict. A reason that does not hold for every scan says whose it is."""
    reasons = [
        reason if all(reason in other.reasons for other in qualities) else f"Scan {number}: {reason}"
        for number, quality in enumerate(qualities, start=1)
        for reason in quality.reasons
    ]
    return replace(
        max(qualities, key=lambda quality: quality.severity), reasons=tuple(dict.fromkeys(reasons)), places=()
    )
