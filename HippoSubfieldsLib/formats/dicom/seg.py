"""Labels as a DICOM Segmentation object that refers to its source series."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import highdicom
import numpy as np
import pydicom
from pydicom.sr.codedict import codes

from ..base.errors import InputError
from ..images.image import LabelMap
from ..images.label_table import Label
from ..version import __version__
from .terminology import segment_codes, segment_name

# They must be there even if empty, and anonymisers often remove them.
MAY_BE_EMPTY = (
    *("PatientID", "PatientName", "PatientBirthDate", "PatientSex"),
    *("StudyID", "StudyDate", "StudyTime", "AccessionNumber", "ReferringPhysicianName"),
)


def write_dicom_seg(
    labels: LabelMap, legend: Sequence[Label], files: Sequence[Path], path: Path, *, corrected: bool
) -> None:
    """`labels` lie on the grid of the series in `files`. The patient and study come from it."""
    array = labels.array
    present = [label for label in legend if (array == label.value).any()]
    numbers = np.zeros(array.shape, dtype=np.uint8)
    for number, label in enumerate(present, start=1):
        numbers[array == label.value] = number
    try:
        with warnings.catch_warnings(action="ignore"):
            sources = [pydicom.dcmread(each, stop_before_pixels=True) for each in files]
            for keyword in MAY_BE_EMPTY:
                sources[0].setdefault(keyword, None)
            segmentation = highdicom.seg.Segmentation(
                source_images=sources,
                pixel_array=numbers,
                segmentation_type=highdicom.seg.SegmentationTypeValues.BINARY,
                segment_descriptions=[_describe(n, label, corrected) for n, label in enumerate(present, start=1)],
                series_instance_uid=highdicom.UID(),
                series_number=1000 + int(sources[0].get("SeriesNumber") or 0) % 1000,
                sop_instance_uid=highdicom.UID(),
                instance_number=1,
                manufacturer="HippoSubfields",
                manufacturer_model_name="HippoSubfields",
                software_versions=__version__,
                device_serial_number="0",
                series_description="Hippocampal subfields (research use only)",
            )
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            "No DICOM SEG was written: there are no labels, or the series lacks a tag that it needs."
        ) from error
    segmentation.save_as(path)


def _describe(number: int, label: Label, corrected: bool) -> highdicom.seg.SegmentDescription:
    category, kind, side = (
        highdicom.sr.CodedConcept(code["CodeValue"], code["CodingSchemeDesignator"], code["CodeMeaning"])
        if code
        else None
        for code in segment_codes(label)
    )
    description = highdicom.seg.SegmentDescription(
        segment_number=number,
        segment_label=segment_name(label).replace("\\", "/")[:64],
        segmented_property_category=category,
        segmented_property_type=kind,
        algorithm_type="SEMIAUTOMATIC" if corrected else "AUTOMATIC",
        algorithm_identification=highdicom.AlgorithmIdentificationSequence(
            "HippoSubfields", codes.DCM.ArtificialIntelligence, __version__
        ),
    )
    if from_rgb := getattr(highdicom.color.CIELabColor, "from_rgb", None):  # not in releases that fit pydicom 2
        description.RecommendedDisplayCIELabValue = list(from_rgb(*bytes.fromhex(label.color[1:])).value)
    if side:
        description.SegmentedPropertyTypeCodeSequence[0].SegmentedPropertyTypeModifierCodeSequence = [side]
    return description
