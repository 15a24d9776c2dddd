"""Labels as a DICOM Segmentation that refers to its source series, with what it takes over made valid."""

import re
import warnings
from collections.abc import Sequence
from copy import deepcopy
from datetime import datetime
from pathlib import Path

import highdicom
import numpy as np
from pydicom import Dataset
from pydicom.dataset import FileMetaDataset
from pydicom.sr.codedict import codes
from pydicom.uid import ExplicitVRLittleEndian, MRImageStorage, generate_uid
from pydicom.valuerep import DSfloat

from ...core.errors import InputError
from ...core.images.image import LabelMap
from ...core.images.label_table import Label
from ...version import __version__
from ..terminology import segment_codes, segment_name
from .stacks import Stack

LONGEST = {"PatientID": 64, "StudyID": 16, "AccessionNumber": 16}


def stand_ins(stack: Stack) -> list[Dataset]:
    """A plain single-frame image for each slice, on the stack's own grid, whatever kind of file holds that slice."""
    grid = stack.grid
    shared = _patient_and_study(stack)
    shared |= {
        "SOPClassUID": MRImageStorage,
        "Modality": "MR",
        "Columns": grid.size[0],
        "Rows": grid.size[1],
        "ImageOrientationPatient": _decimals(grid.axes[:, :2].T),
        "PixelSpacing": _decimals(grid.spacing[1::-1]),
        "SliceThickness": _decimals(abs(np.cross(*grid.axes[:, :2].T) @ grid.affine[:3, 2]))[0],
    }
    images = []
    for k in range(grid.size[2]):
        images.append(image := Dataset())
        image.update(shared | {"SOPInstanceUID": generate_uid()})
        image.ImagePositionPatient = _decimals(grid.affine[:3] @ [0, 0, k, 1])
        image.file_meta = FileMetaDataset()
        image.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    return images


def refer_to_frames(segmentation: Dataset, images: list[Dataset], stack: Stack) -> None:
    """Point every reference to a stand-in at the real image, and at its frame."""
    real = {image.SOPInstanceUID: frame for image, frame in zip(images, stack.frames, strict=True)}

    def repoint(references: list[Dataset], *, with_frames: bool) -> list[Dataset]:
        copies = [deepcopy(reference) for reference in references]  # highdicom uses one item in several places
        for copy in copies:
            frame = real[copy.ReferencedSOPInstanceUID]
            copy.ReferencedSOPClassUID = _uid(str(frame.header.get("SOPClassUID") or MRImageStorage))
            copy.ReferencedSOPInstanceUID = _uid(str(frame.header.get("SOPInstanceUID") or frame.source.name))
            if with_frames and "NumberOfFrames" in frame.header:
                copy.ReferencedFrameNumber = frame.index + 1
        return list({copy.ReferencedSOPInstanceUID: copy for copy in copies}.values())

    segmentation.SourceImageSequence = repoint(segmentation.SourceImageSequence, with_frames=False)
    for series in segmentation.ReferencedSeriesSequence:
        series.ReferencedInstanceSequence = repoint(series.ReferencedInstanceSequence, with_frames=False)
    for group in segmentation.PerFrameFunctionalGroupsSequence:
        group.DerivationImageSequence = deepcopy(group.get("DerivationImageSequence", []))
        for derivation in group.DerivationImageSequence:
            derivation.SourceImageSequence = repoint(derivation.SourceImageSequence, with_frames=True)


def take_over_details(segmentation: Dataset, stack: Stack) -> None:
    """Who issued the patient's id, and that the source had lost detail."""
    for keyword in ("IssuerOfPatientID", "StudyDescription"):
        if stack.text(keyword):
            setattr(segmentation, keyword, _short(stack.text(keyword), 64))
    if stack.text("LossyImageCompression") == "01":
        segmentation.LossyImageCompression = "01"
        for keyword in ("LossyImageCompressionRatio", "LossyImageCompressionMethod"):
            if stack.text(keyword):
                segmentation[keyword] = deepcopy(stack.first.header[keyword])


def replaced_uids(stack: Stack) -> list[str]:
    """The keywords of those that the SEG cannot share with its series."""
    keywords = ("StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID")
    return [keyword for keyword in keywords if _uid(stack.text(keyword)) != stack.text(keyword)]


def _patient_and_study(stack: Stack) -> dict[str, object]:
    text = stack.text
    series = stack.first.series
    values: dict[str, object] = {key: _short(text(key), length) for key, length in LONGEST.items()}
    values |= {key: _name(text(key)) for key in ("PatientName", "ReferringPhysicianName")}
    values |= {key: _date(text(key)) for key in ("PatientBirthDate", "StudyDate")}
    values |= {key: _uid(text(key) or key + series) for key in ("StudyInstanceUID", "FrameOfReferenceUID")}
    time = text("StudyTime").replace(":", "")
    return values | {
        "SeriesInstanceUID": _uid(text("SeriesInstanceUID") or series),
        "StudyTime": time if re.fullmatch(r"([01]\d|2[0-3])([0-5]\d([0-5]\d(\.\d{1,6})?)?)?", time, re.ASCII) else "",
        "PatientSex": text("PatientSex") if text("PatientSex") in ("M", "F", "O") else "",
        "SpecificCharacterSet": "ISO_IR 192",
    }


def _short(text: str, length: int) -> str:
    return text.replace("\\", "/").encode(errors="replace")[:length].decode(errors="ignore")


def _name(text: str) -> str:
    return "=".join(_short("^".join(group.split("^")[:5]), 64) for group in text.split("=")[:3])


def _date(text: str) -> str:
    digits = re.sub("[.-]", "", text)
    try:
        return digits if re.fullmatch(r"[12]\d{7}", digits, re.ASCII) and datetime.strptime(digits, "%Y%m%d") else ""
    except ValueError:
        return ""


def _uid(text: str) -> str:
    """Keep a UID that archives take, as they do with leading zeros.

    Replace any other, always by the same valid one.
    """
    usable = len(text) <= 64 and re.fullmatch(r"\d+(\.\d+)+", text, re.ASCII)
    return text if usable else generate_uid(entropy_srcs=[ascii(text)])


def _decimals(numbers: np.ndarray) -> list[DSfloat]:
    return [DSfloat(round(float(number), 9), auto_format=True) for number in np.ravel(numbers)]


def write_dicom_seg(labels: LabelMap, legend: Sequence[Label], stack: Stack, path: Path, *, corrected: bool) -> None:
    """Write labels as a DICOM SEG. `labels` lie on the grid of `stack`. The patient and study come from it."""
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
