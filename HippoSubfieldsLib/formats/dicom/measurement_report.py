"""Measures as a DICOM structured report, by the template TID 1500."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from highdicom import sr
from pydicom import Dataset
from pydicom.sr.codedict import codes
from pydicom.sr.coding import Code
from pydicom.uid import generate_uid

from ...core.images.label_table import Label
from ...version import __version__
from ..terminology import segment_name
from .derived import (
    MAKER,
    OUR_SCHEME,
    Standing,
    finish,
    new_series,
    patient_and_study,
    person_name,
    tracking_uid,
    uids_of,
    writing,
)
from .seg import concepts_of, tracking_id
from .stacks import Stack

UNITS = {"mm3": ("mm3", "cubic millimeter"), "mm": ("mm", "millimeter"), "percent": ("%", "percent")}
RATIO = ("1", "no units")
UNNAMED = "Unnamed user"


@dataclass(frozen=True)
class Number:
    measure: str  # as measures.csv names it, with its unit at the end
    value: float
    usual: tuple[float, float] | None = None


@dataclass(frozen=True)
class Group:
    """The numbers of one structure on one side. Its side is "both" for those that compare the two."""

    label: Label
    numbers: Sequence[Number]


def measurement_report(
    groups: Sequence[Group], findings: str, segmentation: Dataset, stack: Stack, standing: Standing, made: datetime
) -> Dataset:
    """Make the report of the `groups`. Each that is a segment of `segmentation` refers to it."""
    shared = patient_and_study(stack)
    images = []
    for kind, instance in dict.fromkeys(map(uids_of, stack.frames)):
        images.append(image := Dataset())
        image.update(shared | {"SOPClassUID": kind, "SOPInstanceUID": instance})
    is_accepted = standing.accepted_by is not None
    with writing("DICOM measurement report"):
        device = sr.DeviceObserverIdentifyingAttributes(generate_uid(entropy_srcs=[MAKER, __version__]), name=MAKER)
        content = sr.MeasurementReport(
            observation_context=sr.ObservationContext(
                observer_device_context=sr.ObserverContext(codes.DCM.Device, device)
            ),
            procedure_reported=codes.cid100.MRIUnspecifiedBodyRegion,
            imaging_measurements=[_group(group, segmentation, stack) for group in groups],
            title=codes.DCM.ImagingMeasurementReport,
        )
        content[0].ContentSequence.append(_evaluation(findings))
        report = sr.EnhancedSR(
            evidence=[segmentation, *images],
            content=content,
            is_complete=True,
            is_final=is_accepted,
            is_verified=is_accepted,
            verifying_observer_name=person_name(standing.accepted_by or UNNAMED) if is_accepted else None,
            verifying_organization=(stack.text("InstitutionName")[:30] or "Unknown") if is_accepted else None,
            record_evidence=True,
            **new_series(stack, 2, "Hippocampal measures", standing),
        )
        finish(report, stack, made)
    return report


def code_of(measure: str) -> Code:
    """Give a measure's code. Our own are made of the starts of its words, as a code has only 16 signs."""
    if measure == "volume_mm3":
        return codes.SCT.Volume
    return Code("".join(word[:3] for word in measure.split("_")).upper()[:16], OUR_SCHEME, measure)


def _group(group: Group, segmentation: Dataset, stack: Stack) -> sr.MeasurementsAndQualitativeEvaluations:
    label = group.label
    category, kind, side = concepts_of(label)
    described = {
        "tracking_identifier": sr.TrackingIdentifier(tracking_uid(stack, segment_name(label)), tracking_id(label)),
        "finding_category": category,
        "finding_type": kind,
        "finding_sites": [sr.FindingSite(kind, laterality=codes.SCT.Bilateral if label.side == "both" else side)],
        "measurements": [_measurement(number) for number in group.numbers],
    }
    numbers = [own.SegmentNumber for own in segmentation.SegmentSequence if own.TrackingID == tracking_id(label)]
    if not numbers:
        return sr.MeasurementsAndQualitativeEvaluations(**described)
    source = sr.SourceSeriesForSegmentation(segmentation.ReferencedSeriesSequence[0].SeriesInstanceUID)
    segment = sr.ReferencedSegment(
        segmentation.SOPClassUID, segmentation.SOPInstanceUID, numbers[0], source_series=source
    )
    return sr.VolumetricROIMeasurementsAndQualitativeEvaluations(referenced_segment=segment, **described)


def _measurement(number: Number) -> sr.Measurement:
    last_word = number.measure.rpartition("_")[2]
    code, meaning = UNITS.get("percent" if last_word == "percentile" else last_word, RATIO)
    unit = Code(code, "UCUM", meaning)
    measurement = sr.Measurement(code_of(number.measure), number.value, unit)
    if number.usual:
        limits = zip((codes.SCT.NormalRangeLowerLimit, codes.SCT.NormalRangeUpperLimit), number.usual, strict=True)
        measurement[0].ContentSequence = sr.ContentSequence(
            [
                sr.NumContentItem(name, round(limit, 3), unit, relationship_type="HAS PROPERTIES")
                for name, limit in limits
            ]
        )
    return measurement


def _evaluation(findings: str) -> sr.ContainerContentItem:
    container = sr.ContainerContentItem(
        Code("C0034375", "UMLS", "Qualitative Evaluations"), relationship_type="CONTAINS"
    )
    container.ContentSequence = sr.ContentSequence(
        [sr.TextContentItem(codes.DCM.Comment, findings, relationship_type="CONTAINS")]
    )
    return container
