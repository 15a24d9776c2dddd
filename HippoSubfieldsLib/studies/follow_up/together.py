"""Several scans of one person, segmented as one in the space halfway between them, and the change of each structure."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ...core.errors import InputError, about
from ...core.events import Listener
from ...core.images.image import Image, LabelMap
from ...core.images.neighbours import beside
from ...core.images.resampling import canonical, sample_mask
from ...core.images.transform import Transform
from ...core.options import Options
from ...core.sides import Side
from ...core.threads import map_in_threads, single_threaded_blas
from ...formats.scan_files import ScanFile
from ...results.measures.volumes import measure_volumes, with_neighbour_volumes
from ...results.records.quality import Quality
from ...results.records.rows import StructureVolume
from ...segmentation.atlas.model import Atlas
from ...segmentation.labelling.labelling import label_scan
from ...segmentation.labelling.uncertainty import map_uncertainty
from ...segmentation.locating.preparation import PreparedScan, prepare
from ...segmentation.pipeline.neighbours import neighbours_of
from ...segmentation.pipeline.outcome import assess
from ...segmentation.pipeline.scan import Pipeline
from ...segmentation.pipeline.segmentation import Segmentation
from ...segmentation.pipeline.side import ribbons_of
from .change import Change, changes_from_first
from .comparability import error_factors, pair_findings
from .files import basis_of
from .fitting import Fitted, fit_side
from .halfway import MeanScan, halfway_transforms

MAX_SCANS = 12


@dataclass(frozen=True, eq=False)
class FollowUp:
    """The result of segmenting several scans of one person together.

    Attributes:
        scans: A result for each, in the order given and on its own grid.
        changes: The rows of change.csv. There are none if the verdict is fail.
        quality: The worst of the scans' verdicts, with all their reasons.
        years: The time of each scan from the first, if dates were given.
        error_factors: For each scan, how many times wider its errors are than those of good 1 mm scans.
    """

    scans: tuple[Segmentation, ...]
    changes: tuple[Change, ...]
    quality: Quality
    years: Sequence[float] | None = None
    error_factors: Sequence[float] | None = None

    @property
    def record(self) -> dict[str, Any]:
        """The content of follow-up.json."""
        changes = [asdict(change) for change in self.changes]
        about = {"protocol": self.scans[0].run.protocol, "years": self.years, "corrected": False}
        basis = [basis_of(changes, number, scan.run) for number, scan in enumerate(self.scans, start=1)]
        return {
            **about,
            "quality": asdict(self.quality),
            "changes": changes,
            "basis": basis,
            "error_factors": self.error_factors,
        }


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
        factors = error_factors(scans, sides)
        findings = pair_findings(scans, sides, atlas.table.hippocampal, factors)
    results = []
    volumes = []
    for number, file in enumerate(files):
        own_sides = {side: own[number] for side, own in sides.items()}
        file = replace(file, findings=(*findings, *file.findings))
        results.append(_own_result(pipeline, file, scans[number], to_common[places[number]], own_sides))
        volumes.append(_named_volumes(own_sides, atlas))
    volumes = [[*own, *theirs] for own, theirs in zip(volumes, _shared_neighbours(results), strict=True)]
    quality = _joint_quality([result.quality for result in results])
    changes = () if quality.verdict == "fail" else changes_from_first(volumes, results[0].legend, years, factors)
    return FollowUp(tuple(results), changes, quality, years, factors)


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
) -> Segmentation:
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
    return Segmentation(
        labels,
        uncertainty,
        replace(record, likeness=round(likeness, 3), scanner_scale=round(scale, 4), intracranial_volume_ml=head_ml),
        neighbours=neighbours,
        ribbons={value: ribbon.moved(back) for value, ribbon in ribbons_of(found, table).items()},
        to_template=Transform.affine(to_common).then(pipeline.to_template),
        excluded=pipeline.lesion and LabelMap(sample_mask(pipeline.lesion, grid), file.image.grid),
    )


def _named_volumes(sides: dict[Side, Fitted], atlas: Atlas) -> list[StructureVolume]:
    return [
        StructureVolume(label.name, side, round(float(volume), 1), label.value, 0)
        for side, fitted in sides.items()
        for label, volume in zip(atlas.table.labels([side]), fitted.volumes[1:], strict=True)
    ]


def _shared_neighbours(results: Sequence[Segmentation]) -> list[list[StructureVolume]]:
    """For each scan, the volumes of the neighbours that no scan cuts, without the scanner's scaling."""
    of_each = [result.run.all_volumes[len(result.volumes) :] for result in results]
    shared = set.intersection(*({volume.index for volume in own} for own in of_each))
    return [
        [
            replace(volume, volume_mm3=round(volume.volume_mm3 / (result.run.scanner_scale or 1), 1))
            for volume in own
            if volume.index in shared
        ]
        for result, own in zip(results, of_each, strict=True)
    ]


def _joint_quality(qualities: Sequence[Quality]) -> Quality:
    """The worst verdict. What does not hold for every scan says whose it is."""

    def joined(of_each: Sequence[Sequence[str]]) -> tuple[str, ...]:
        texts = [
            text if all(text in others for others in of_each) else f"Scan {number}: {text}"
            for number, own in enumerate(of_each, start=1)
            for text in own
        ]
        return tuple(dict.fromkeys(texts))

    worst = max(qualities, key=lambda quality: quality.severity)
    return Quality(worst.verdict, joined([own.reasons for own in qualities]), joined([own.notes for own in qualities]))
