"""Whom a scan shows, as far as the norms need to know."""

from dataclasses import dataclass
from datetime import date
from numbers import Real

from .errors import InputError

SEXES = {"f": "F", "female": "F", "m": "M", "male": "M"}
UNKNOWN = ("", "n/a", "na", "nan", "unknown", "u", "o", "other")
ADULT_YEARS = 18
OLDEST = 120


@dataclass(frozen=True)
class Person:
    age: float | None = None  # in years
    sex: str | None = None  # F or M

    @staticmethod
    def of(age: object = None, sex: object = None) -> "Person":
        """Check an age and a sex. Either may be text, as a table has it."""
        if isinstance(age, str) and age.strip().endswith("+"):
            raise InputError(f"{age!r} is no age, but a lower limit, so the true age is unknown.")
        if isinstance(age, str):
            try:
                age = None if age.strip().lower() in UNKNOWN else float(age.replace(",", "."))
            except ValueError as error:
                raise InputError(f"{age!r} is no age. Give it in years.") from error
        if age is not None and not (isinstance(age, Real) and 0 <= float(age) <= OLDEST):
            raise InputError(f"{age} is no age. Give it in years, from 0 to {OLDEST}.")
        word = str(sex or "").strip().lower()
        if word not in (*SEXES, *UNKNOWN):
            raise InputError(f"The sex {sex!r} is unknown. Choose one of F, M.")
        return Person(None if age is None else round(float(age), 1), SEXES.get(word))

    def filled_from(self, other: "Person") -> "Person":
        return Person(other.age if self.age is None else self.age, self.sex or other.sex)


Day = date | str


def day_of(day: Day) -> date:
    try:
        return date.fromordinal((date.fromisoformat(day.strip()) if isinstance(day, str) else day).toordinal())
    except (ValueError, AttributeError) as error:
        raise InputError(f"A date cannot be read ({error}). Write it as 2026-03-31.") from error
