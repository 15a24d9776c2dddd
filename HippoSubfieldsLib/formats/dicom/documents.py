"""What any viewer can show: a PDF, and pictures, each wrapped as DICOM in the study of their source."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

import highdicom
import numpy as np
from pydicom import Dataset
from pydicom.sr.codedict import codes
from pydicom.uid import EncapsulatedPDFStorage, ExplicitVRLittleEndian

from .derived import Standing, finish, new_series, patient_and_study, writing
from .stacks import Stack

# highdicom's name for each attribute.
ARGUMENTS = {
    "StudyInstanceUID": "study_instance_uid",
    "PatientID": "patient_id",
    "PatientName": "patient_name",
    "PatientBirthDate": "patient_birth_date",
    "PatientSex": "patient_sex",
    "AccessionNumber": "accession_number",
    "StudyID": "study_id",
    "StudyDate": "study_date",
    "StudyTime": "study_time",
    "ReferringPhysicianName": "referring_physician_name",
}


def encapsulated_pdf(pdf: bytes, stack: Stack, standing: Standing, made: datetime) -> Dataset:
    with writing("DICOM report"):
        document = highdicom.SOPClass(
            sop_class_uid=EncapsulatedPDFStorage,
            modality="DOC",
            transfer_syntax_uid=ExplicitVRLittleEndian,
            **_of_study(stack),
            **new_series(stack, 3, "Hippocampal report", standing),
        )
        document.ConversionType = "WSD"
        document.AcquisitionDateTime = ""
        document.BurnedInAnnotation = "NO"  # the PDF does not name the patient
        document.DocumentTitle = f"Hippocampal subfields. {standing.sentence}"[:250]
        document.ConceptNameCodeSequence = [highdicom.sr.CodedConcept.from_code(codes.LN.DiagnosticImagingReport)]
        document.VerificationFlag = "UNVERIFIED" if standing.accepted_by is None else "VERIFIED"
        document.MIMETypeOfEncapsulatedDocument = "application/pdf"
        document.EncapsulatedDocument = pdf + b"\0" * (len(pdf) % 2)
        document.EncapsulatedDocumentLength = len(pdf)
        finish(document, stack, made)
    return document


def coronal_pictures(
    pictures: Iterable[np.ndarray], stack: Stack, standing: Standing, made: datetime
) -> Iterator[Dataset]:
    """Make a series of RGB `pictures`, which are seen from the front."""
    series = new_series(stack, 4, "Hippocampal outlines", standing)
    for number, pixels in enumerate(pictures, start=1):
        with writing("DICOM picture"):
            picture = highdicom.sc.SCImage(
                pixels,
                "RGB",
                bits_allocated=8,
                coordinate_system="PATIENT",
                patient_orientation=("L", "F"),
                **_of_study(stack),
                **series | {"sop_instance_uid": highdicom.UID(), "instance_number": number},
            )
            picture.BurnedInAnnotation = "NO"
            picture.BodyPartExamined = "BRAIN"
            picture.ImageComments = standing.sentence
            finish(picture, stack, made)
        yield picture


def _of_study(stack: Stack) -> dict[str, Any]:
    shared = patient_and_study(stack)
    return {argument: shared[keyword] or None for keyword, argument in ARGUMENTS.items()}
