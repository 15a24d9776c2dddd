"""Labels as a DICOM Segmentation object that refers to its source series."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import highdicom
import numpy as np
from pydicom.sr.codedict import codes

from ...core.errors import InputError
from ...core.images.image import LabelMap
from ...core.images.label_table import Label
from ...version import __version__
from ..terminology import segment_codes, segment_name
from .references import refer_to_frames, stand_ins, take_over_details
from .stacks import Stack


def write_dicom_seg(labels: LabelMap, legend: Sequence[Label], stack: Stack, path: Path, *, corrected: bool) -> None:
    """`labels` lie on the grid of `stack`. The patient and study come from it."""
    array = labels.array
    present = [label for label in legend if (array == label.value).any()]
    if not present:
        raise InputError("No DICOM SEG was written, as there are no labels.")
    numbers = np.zeros(array.shape, dtype=np.uint8)
    for number, label in enumerate(present, start=1):
        numbers[array == label.value] = number
    try:
        with warnings.catch_warnings(action="ignore"):
            images = stand_ins(stack)
            segmentation = highdicom.seg.Segmentation(
                source_images=images,
                pixel_array=numbers,
                segmentation_type=highdicom.seg.SegmentationTypeValues.BINARY,
                segment_descriptions=[_describe(n, label, corrected) for n, label in enumerate(present, start=1)],
                series_instance_uid=highdicom.UID(),
                series_number=1000 + stack.number % 1000,
                sop_instance_uid=highdicom.UID(),
                instance_number=1,
                manufacturer="HippoSubfields",
                manufacturer_model_name="HippoSubfields",
                software_versions=__version__,
                device_serial_number="0",
                series_description="Hippocampal subfields (research use only)",
                content_label="SUBFIELDS",
            )
            segmentation.SpecificCharacterSet = "ISO_IR 192"
            refer_to_frames(segmentation, images, stack)
            take_over_details(segmentation, stack)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"No DICOM SEG was written, as highdicom {highdicom.__version__} said: {error}") from error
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
    color = highdicom.color.CIELabColor.from_rgb(*bytes.fromhex(label.color[1:]))
    description.RecommendedDisplayCIELabValue = list(color.value)
    if side:
        description.SegmentedPropertyTypeCodeSequence[0].SegmentedPropertyTypeModifierCodeSequence = [side]
    return description
