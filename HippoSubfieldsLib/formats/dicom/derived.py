"""What every DICOM file that we write has in common: the patient and study of its source, made valid, and its maker."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import highdicom
from pydicom import Dataset
from pydicom.uid import MRImageStorage, generate_uid

from ...core.errors import InputError
from ...version import __version__
from .frames import Frame
from .stacks import Stack

MAKER = "HippoSubfields"
OUR_SCHEME = "99HIPPOSUB"
UTF_8 = "ISO_IR 192"
LONGEST = {"PatientID": 64, "StudyID": 16, "AccessionNumber": 16}


@dataclass(frozen=True)
class Standing:
    """How far the labels can be relied on. Each file says so, since a viewer may show any one of them alone."""

    state: str  # a word or two, such as "accepted" or "not reviewed"
    sentence: str
    is_corrected: bool = False
    accepted_by: str | None = None  # it is empty if that user gave no name


def new_series(stack: Stack, thousands: int, title: str, standing: Standing) -> dict[str, Any]:
    """Give the arguments that highdicom takes for the first file of a series."""
    return {
        "series_instance_uid": highdicom.UID(),
        "series_number": 1000 * thousands + stack.number % 1000,
        "sop_instance_uid": highdicom.UID(),
        "instance_number": 1,
        "manufacturer": MAKER,
        "manufacturer_model_name": MAKER,
        "software_versions": __version__,
        "device_serial_number": "0",
        "series_description": f"{title} (research use only), {standing.state}"[:64],
    }


def finish(dataset: Dataset, stack: Stack, made: datetime) -> None:
    """Add the dates, our coding scheme, and who issued the patient's id."""
    dataset.SpecificCharacterSet = UTF_8
    dataset.SeriesDate = dataset.ContentDate = f"{made:%Y%m%d}"
    dataset.SeriesTime = dataset.ContentTime = f"{made:%H%M%S}"
    name = "The structures and measures of HippoSubfields that have no standard code"
    scheme = highdicom.coding_schemes.CodingSchemeIdentificationItem(
        OUR_SCHEME, name=name, responsible_organization=MAKER
    )
    dataset.CodingSchemeIdentificationSequence = [scheme]
    for keyword in ("IssuerOfPatientID", "StudyDescription"):
        if stack.text(keyword):
            setattr(dataset, keyword, short(stack.text(keyword), 64))
    if stack.text("LossyImageCompression") == "01" and "PixelData" in dataset:
        dataset.LossyImageCompression = "01"
        for keyword in ("LossyImageCompressionRatio", "LossyImageCompressionMethod"):
            if stack.text(keyword):
                dataset[keyword] = deepcopy(stack.first.header[keyword])


@contextmanager
def writing(what: str) -> Iterator[None]:
    """Turn highdicom's refusal of a source's header into an error that a user can pass on."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"No {what} was written, as highdicom {highdicom.__version__} said: {error}") from error


def tracking_uid(stack: Stack, name: str) -> str:
    """Make the UID of a structure in a series. It stays the same after a correction, so that viewers can pair them."""
    return generate_uid(entropy_srcs=[MAKER, ascii(stack.first.series), ascii(name)])


def uids_of(frame: Frame) -> tuple[str, str]:
    """Give the class and the instance of the image that holds a frame."""
    header = frame.header
    return _uid(str(header.get("SOPClassUID") or MRImageStorage)), _uid(
        str(header.get("SOPInstanceUID") or frame.source.name)
    )


def replaced_uids(stack: Stack) -> list[str]:
    """List the keywords of those that our files cannot share with their source."""
    keywords = ("StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID")
    return [keyword for keyword in keywords if _uid(stack.text(keyword)) != stack.text(keyword)]


def patient_and_study(stack: Stack) -> dict[str, object]:
    text = stack.text
    series = stack.first.series
    values: dict[str, object] = {key: short(text(key), length) for key, length in LONGEST.items()}
    values |= {key: person_name(text(key)) for key in ("PatientName", "ReferringPhysicianName")}
    values |= {key: _date(text(key)) for key in ("PatientBirthDate", "StudyDate")}
    values |= {key: _uid(text(key) or key + series) for key in ("StudyInstanceUID", "FrameOfReferenceUID")}
    time = text("StudyTime").replace(":", "")
    return values | {
        "SeriesInstanceUID": _uid(text("SeriesInstanceUID") or series),
        "StudyTime": time if re.fullmatch(r"([01]\d|2[0-3])([0-5]\d([0-5]\d(\.\d{1,6})?)?)?", time, re.ASCII) else "",
        "PatientSex": text("PatientSex") if text("PatientSex") in ("M", "F", "O") else "",
        "SpecificCharacterSet": UTF_8,
    }


def short(text: str, length: int) -> str:
    return text.replace("\\", "/").encode(errors="replace")[:length].decode(errors="ignore")


def person_name(text: str) -> str:
    return "=".join(short("^".join(group.split("^")[:5]), 64) for group in text.split("=")[:3])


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
