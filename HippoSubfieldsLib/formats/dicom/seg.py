"""Labels as a DICOM Segmentation that refers to its source series."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from datetime import datetime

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
from .derived import (
    MAKER,
    Standing,
    finish,
    new_series,
    patient_and_study,
    person_name,
    short,
    tracking_uid,
    uids_of,
    writing,
)
from .stacks import Stack


def stand_ins(stack: Stack, slices: Iterable[int]) -> list[Dataset]:
    """Make a plain single-frame image for each of the `slices`, whatever kind of file holds it."""
    grid = stack.grid
    shared = patient_and_study(stack)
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
    for k in slices:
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
            copy.ReferencedSOPClassUID, copy.ReferencedSOPInstanceUID = uids_of(frame)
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


def _decimals(numbers: np.ndarray) -> list[DSfloat]:
    return [DSfloat(round(float(number), 9), auto_format=True) for number in np.ravel(numbers)]


def dicom_seg(labels: LabelMap, legend: Sequence[Label], stack: Stack, standing: Standing, made: datetime) -> Dataset:
    """Make a DICOM SEG of labels that lie on the grid of `stack`. The patient and study come from it."""
    voxels = np.nonzero(labels.array)
    values = labels.array[voxels]
    present = [label for label in legend if label.value in values]
    if not present:
        raise InputError("No DICOM SEG was written, as there are no labels.")
    # Only the slices that have labels get frames, and the others are slow to search.
    part = Stack(stack.frames[voxels[0].min() : voxels[0].max() + 1])
    numbers = np.zeros((len(part.frames), *labels.array.shape[1:]), dtype=np.uint8)
    number_of = np.zeros(int(values.max()) + 1, dtype=np.uint8)
    number_of[[label.value for label in present]] = np.arange(len(present)) + 1
    numbers[(voxels[0] - voxels[0].min(), *voxels[1:])] = number_of[values]
    with writing("DICOM SEG"):
        images = stand_ins(stack, range(voxels[0].min(), voxels[0].max() + 1))
        segmentation = highdicom.seg.Segmentation(
            source_images=images,
            pixel_array=numbers,
            segmentation_type=highdicom.seg.SegmentationTypeValues.BINARY,
            segment_descriptions=[_describe(n, label, stack, standing) for n, label in enumerate(present, start=1)],
            content_label="SUBFIELDS",
            content_description=short(standing.sentence, 64),
            **new_series(stack, 1, "Hippocampal subfields", standing),
        )
        refer_to_frames(segmentation, images, part)
        finish(segmentation, stack, made)
        segmentation.ContentCreatorName = person_name(standing.accepted_by or "")
    return segmentation


def concepts_of(label: Label) -> tuple[highdicom.sr.CodedConcept | None, ...]:
    """Give a label's category, type and side."""
    return tuple(
        highdicom.sr.CodedConcept(code["CodeValue"], code["CodingSchemeDesignator"], code["CodeMeaning"])
        if code
        else None
        for code in segment_codes(label)
    )


def tracking_id(label: Label) -> str:
    return short(segment_name(label), 64)


def _describe(number: int, label: Label, stack: Stack, standing: Standing) -> highdicom.seg.SegmentDescription:
    category, kind, side = concepts_of(label)
    description = highdicom.seg.SegmentDescription(
        segment_number=number,
        segment_label=tracking_id(label),
        tracking_id=tracking_id(label),
        tracking_uid=tracking_uid(stack, segment_name(label)),
        segmented_property_category=category,
        segmented_property_type=kind,
        algorithm_type="SEMIAUTOMATIC" if standing.is_corrected else "AUTOMATIC",
        algorithm_identification=highdicom.AlgorithmIdentificationSequence(
            MAKER, codes.DCM.ArtificialIntelligence, __version__
        ),
    )
    color = highdicom.color.CIELabColor.from_rgb(*bytes.fromhex(label.color[1:]))
    description.RecommendedDisplayCIELabValue = list(color.value)
    if side:
        description.SegmentedPropertyTypeCodeSequence[0].SegmentedPropertyTypeModifierCodeSequence = [side]
    return description
