"""The record of how a result was made and what was found, and its file, run.json.

It holds no path, and nothing from a header unless that was asked for.
"""

import json
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.files import write_json
from ...core.images.grid import Point, apply_affine, nearest_orthogonal
from ...core.images.label_table import APART, Label, Role, default_role
from ...core.images.landmarks import UserPoint
from ...core.options import DicomChoice, Options
from ...core.person import Person
from ...core.protocols import UNRECORDED_NETWORKS, starter_of, unrecorded_protocol
from ...core.scan_kinds import BLURRED_MM, THICK_FROM_MM, ScanKind, is_fine
from ...core.typed_json import from_json, optional, to_json
from .quality import OUT_OF_VIEW, Quality, ScanEvidence, SideEvidence
from .review import Review
from .rows import BOTH, Measure, StructureVolume

Matrix = tuple[tuple[float, ...], ...]
FORMAT = "hipposubfields-result"
VERSION = 1
RECORD = "run.json"
NO_RESULT = "it holds no whole result. Give a folder made by `segment` or `follow-up`."

Json = dict[str, Any]


def as_point(values: Any, digits: int = 3) -> Point:
    return tuple(np.round(values, digits).tolist())


def as_matrix(values: Any, digits: int = 12) -> Matrix:
    return tuple(as_point(row, digits) for row in values)


@dataclass(frozen=True)
class AtlasUsed:
    name: str
    hippocampi: int
    network: bool  # whether one was used
    credits: tuple[str, ...]


@dataclass(frozen=True)
class ScanUsed:
    size: tuple[int, ...]
    spacing_mm: tuple[float, ...]
    contrast: str
    skull: bool
    template_correlation: float
    signature: str | None = optional()  # by which the scan is known again
    series: int | None = optional()  # its number, in DICOM
    t1_map: bool | None = optional()  # it is treated as a T2, but has no signal
    proton_density: bool | None = optional()  # it is treated as a FLAIR or T2, but has no signal
    alignment: Matrix | None = optional()  # of a second scan: from where its file puts it onto the first

    @property
    def is_second(self) -> bool:
        return self.alignment is not None

    @property
    def weighting(self) -> str:
        """Its contrast, or what it really is if it only looks like that."""
        return "T1 map" if self.t1_map else "PD" if self.proton_density else self.contrast


@dataclass(frozen=True)
class CorrectionSize:
    """The size of a correction: what the user painted, and what Refine has made of that."""

    painted_voxels: int
    carried_voxels: int
    painted_mm3: float
    carried_mm3: float


@dataclass(frozen=True)
class NeighboursFound:
    """The record of neighbours.nii.gz."""

    network_id: str
    cut: tuple[int, ...]  # the values of those that are not wholly in view, and so have no volume
    volumes: tuple[StructureVolume, ...] = ()  # of the others
    corrected: bool = False


@dataclass(frozen=True)
class T1Reading:
    """What the T1 of an examination gave by itself, before any correction. The percentiles come from it."""

    volumes: tuple[StructureVolume, ...]
    neighbours: NeighboursFound | None
    sides: dict[str, SideEvidence]
    scan_measures: ScanEvidence | None
    quality: Quality


@dataclass(frozen=True)
class Plane:
    point: Point
    normal: Point  # which points backwards

    def moved(self, matrix: np.ndarray) -> "Plane":
        normal = np.array(self.normal) @ np.linalg.inv(matrix[:3, :3])
        return Plane(as_point(apply_affine(matrix, self.point)), as_point(normal / np.linalg.norm(normal), 5))


@dataclass(frozen=True)
class Planes:
    head: Plane  # where it ends
    tail: Plane  # where it begins


@dataclass(frozen=True)
class BatchState:
    """The fingerprints by which a batch tells whether a case is up to date."""

    fingerprint: str  # of the scans, the atlas and the options
    measuring: str = ""  # a fingerprint of what was asked to be measured


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """The content of run.json. docs/formats.md explains each key."""

    versions: dict[str, str]
    elastix_binding: str
    protocol: str
    options: Options
    atlas: AtlasUsed
    network_id: str | None = optional()  # None without a network, or for an own atlas of an earlier release
    scans: tuple[ScanUsed, ...]
    signal_scans: tuple[ScanUsed, ...] | None = optional()  # which play no part in the labels
    t1: T1Reading | None = optional()
    dicom_choice: DicomChoice | None = optional()
    sides: dict[str, SideEvidence]
    timings: dict[str, float]
    global_fit: float
    scan_measures: ScanEvidence | None = optional()
    excluded: bool = False
    axes: Matrix  # the template's left, back and up in the scan, as columns
    intracranial_volume_ml: float | None
    inner_borders: str = "inferred"
    planes: dict[str, Planes] | None = optional()
    steered: tuple[str, ...] = ()
    review: Review = field(default_factory=Review)
    corrections: CorrectionSize | None = optional()
    renamed: dict[str, str] | None = optional()  # the atlas's name of each value that a user has renamed
    quality: Quality
    automatic_quality: Quality | None = optional()  # the verdict before doubts about a user's edits were added
    person: Person = field(default_factory=Person)
    case_id: str | None = optional()  # the name that the user has given it
    scanned_on: str | None = optional()  # as the user has given it, such as 2026-03-31
    segmented_on: str | None = optional()
    points: tuple[UserPoint, ...] | None = optional()
    likeness: float | None = optional()  # in a follow-up: to the other scans
    scanner_scale: float | None = optional()  # in a follow-up: the factor on volumes that was taken out
    legend: tuple[Label, ...]
    volumes: tuple[StructureVolume, ...] = ()
    neighbours: NeighboursFound | None = optional()
    measures: tuple[Measure, ...] = ()
    norms: str | None = optional()  # their name
    batch: BatchState | None = optional()
    sha256: dict[str, str] = field(default_factory=dict)  # of the label files, as they were written
    unknown: dict[str, Any] = field(default_factory=dict)  # keys of a later release or of the user's, which are kept

    @property
    def icv_method(self) -> str:
        """The way in which the intracranial volume was found; empty if there is none."""
        if self.intracranial_volume_ml is None:
            return ""
        if self.versions.get("hipposubfields", "").startswith("0.1."):
            return "brain size"
        return "skull network" if self.scans[0].skull else "inferred from the brain"

    @property
    def is_reportable(self) -> bool:
        """Whether its numbers may be shown. They may not after a rejection, or a failure that nobody has mended."""
        return self.review.state != "rejected" and (self.review.state, self.quality.verdict) != ("automatic", "fail")

    @property
    def scan_kind(self) -> ScanKind:
        """The kind of the best scan that the labels were drawn from."""
        t2_voxels = [sorted(used.spacing_mm) for used in self.scans if used.contrast == "T2"]
        if self.inner_borders == "seen" and any(is_fine(*sizes[1:]) for sizes in t2_voxels):
            return ScanKind.FINE_T2
        is_blurred = self.scan_measures is not None and self.scan_measures.real_thickness > BLURRED_MM
        is_thick = min(max(used.spacing_mm) for used in self.scans) >= THICK_FROM_MM
        return ScanKind.THICK if is_thick or (is_blurred and len(self.scans) == 1) else ScanKind.T1

    @property
    def subfields(self) -> frozenset[str]:
        """The names of the structures that make up the whole hippocampus."""
        return frozenset(label.name for label in self.legend if label.side and label.role.in_hippocampus)

    @property
    def all_volumes(self) -> list[StructureVolume]:
        """The volumes of the labels, and then those of the neighbours, with their values set apart."""
        theirs = self.neighbours.volumes if self.neighbours else ()
        return [*self.volumes, *(replace(volume, index=volume.index + APART) for volume in theirs)]

    @property
    def all_scans(self) -> list[ScanUsed]:
        """The first scan, the second, and those for the signal."""
        return [*sorted(self.scans, key=lambda used: used.is_second), *(self.signal_scans or ())]

    @property
    def on_t1(self) -> "RunRecord":
        """The record as it would be for an examination's T1 alone. Any other record stays as it is."""
        t1 = self.scan_used(second=True)
        if self.t1 is None or t1 is None:
            return self
        review = self.review if self.review.decision == "rejected" else Review()  # nobody has looked at its labels
        return replace(self, **vars(self.t1), scans=(replace(t1, alignment=None),), t1=None, review=review)

    def scan_used(self, *, second: bool = False) -> ScanUsed | None:
        return next((used for used in self.scans if used.is_second == second), None)

    @property
    def sides_in_view(self) -> list[str]:
        sides = dict.fromkeys(label.side for label in self.legend if label.side)
        return [side for side in sides if side not in self.sides or self.sides[side].coverage >= OUT_OF_VIEW]

    def cut_labels(self, side: str) -> list[Label]:
        """The structures of a side that the scan's edge cuts."""
        cut = self.sides[side].cut_structures if side in self.sides else ()
        renamed = self.renamed or {}
        return [
            label for label in self.legend if label.side == side and renamed.get(str(label.value), label.name) in cut
        ]

    def is_cut(self, name: str, side: str) -> bool:
        """Tell whether the scan's edge cuts a structure, or any part of the hippocampus on its side."""
        cut = [label for own in self.sides if side in (own, BOTH) for label in self.cut_labels(own)]
        return any(label.name == name or label.role.in_hippocampus for label in cut)

    def moved(self, matrix: np.ndarray) -> "RunRecord":
        """Carry every place and direction by a 4x4 matrix."""

        def place(point: Point, digits: int = 1) -> Point:
            return as_point(apply_affine(matrix, point), digits)

        def side(evidence: SideEvidence) -> SideEvidence:
            return replace(evidence, places={name: place(point) for name, point in evidence.places.items()})

        def scan(used: ScanUsed) -> ScanUsed:
            return replace(used, alignment=used.alignment and as_matrix(matrix @ used.alignment))

        planes = {
            name: Planes(own.head.moved(matrix), own.tail.moved(matrix)) for name, own in (self.planes or {}).items()
        }
        points = tuple(UserPoint(point.label, place(point.position, 3)) for point in self.points or ())
        return replace(
            self,
            axes=as_matrix(nearest_orthogonal(matrix[:3, :3]) @ self.axes, 5),
            quality=replace(self.quality, places=tuple(map(place, self.quality.places))),
            sides={name: side(evidence) for name, evidence in self.sides.items()},
            scans=tuple(map(scan, self.scans)),
            signal_scans=tuple(map(scan, self.signal_scans or ())) or None,
            planes=planes or None,
            points=points or None,
        )


class NewerFormatError(InputError):
    """A later release wrote it."""


def read_record(path: Path) -> RunRecord:
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        if content["format"] != FORMAT:
            raise ValueError("it is of another format")
        if content["version"] == VERSION:
            return parse_record(content)
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path.parent}: {NO_RESULT}") from error
    raise NewerFormatError(f"{path.parent}: its format version is {content['version']}. Update HippoSubfields.")


def write_record(record: RunRecord, path: Path) -> None:
    write_json(path, record_content(record))


def record_content(record: RunRecord) -> Json:
    content = to_json(replace(record, legend=()))
    unknown = content.pop("unknown")
    # The legend's rows have had four cells since the first release, so the roles stand beside them.
    content["legend"] = [[label.value, label.name, label.side, label.color] for label in record.legend]
    content["roles"] = {str(label.value): label.role.value for label in record.legend}
    # Programs read the review by the keys of the first releases, so those are derived from it.
    review = record.review
    content["review"]["state"] = review.state
    content |= {"corrected": review.corrected, "accepted": review.decision == "accepted"}
    if record.batch:
        remarks = {name: text for name, text in (("reader", review.reader), ("comment", review.comment)) if text}
        content["batch"] |= {"checked": review.checked, "sha256": record.sha256, **remarks}
    content["SpatialReference"] = "orig"  # in a cohort, the record is also the labels' BIDS sidecar
    return {"format": FORMAT, "version": VERSION, **content, **unknown}


def parse_record(content: Json) -> RunRecord:
    """Parse the record of any release. What an earlier one did not record is derived, or has its default."""
    legend = tuple(_label(row, content) for row in content["legend"])
    atlas = content["atlas"]
    names = [label.name for label in legend]
    protocol = content.get("protocol") or unrecorded_protocol(atlas["name"], atlas["credits"], names)
    known = {"format", "version", "roles", "corrected", "accepted", "SpatialReference"}
    known |= {member.name for member in fields(RunRecord)}
    unknown = {key: value for key, value in content.items() if key not in known}
    derived = {"review": _earlier_review(content), "sha256": (content.get("batch") or {}).get("sha256", {})}
    record = from_json(RunRecord, derived | content | {"protocol": protocol, "legend": [], "unknown": unknown})
    if record.atlas.network and record.network_id is None and record.atlas.name == "starter":
        record = replace(record, network_id=UNRECORDED_NETWORKS.get(starter_of(protocol) or ""))
    return replace(record, legend=legend)


def _earlier_review(content: Json) -> Json:
    batch = content.get("batch") or {}
    checked = batch.get("checked")
    is_accepted = checked == "accepted" or content.get("accepted")
    return {
        "decision": "rejected" if checked == "rejected" else "accepted" if is_accepted else None,
        "corrected": bool(content.get("corrected")) or checked == "corrected",
        "reader": batch.get("reader") or "",
        "comment": batch.get("comment") or "",
    }


def _label(row: list[Any], content: Json) -> Label:
    value, name, side, color = row[:4]
    role = content.get("roles", {}).get(str(value))
    if role:
        return Label(int(value), str(name), side, color, Role(role))
    atlas_name = (content.get("renamed") or {}).get(str(value), name)
    return Label(int(value), str(name), side, color, default_role(atlas_name) if side else Role.NEIGHBOUR)
