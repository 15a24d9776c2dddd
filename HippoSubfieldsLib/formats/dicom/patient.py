"""The age and sex in a DICOM header. They are read only if the user asks for it."""

import re
from contextlib import suppress
from datetime import date

from ...core.errors import InputError
from ...core.person import SEXES, Person
from .stacks import Stack

YEAR_IN = {"D": 365.25, "W": 52.18, "M": 12, "Y": 1}


def person_of(stack: Stack) -> Person:
    """The stated age comes before the dates, which anonymisers move."""
    age = None
    sex = SEXES.get(stack.text("PatientSex").lower())
    stated = re.fullmatch(r"(\d{1,3})([DWMY])", stack.text("PatientAge"))
    if stated:
        age = int(stated[1]) / YEAR_IN[stated[2]]
    else:
        with suppress(ValueError):
            scanned, born = (date.fromisoformat(stack.text(keyword)) for keyword in ("StudyDate", "PatientBirthDate"))
            age = (scanned - born).days / YEAR_IN["D"]
    with suppress(InputError):
        return Person.of(age or None, sex)
    return Person(None, sex)
