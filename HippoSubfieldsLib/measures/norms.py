"""Norms: linear models of what is usual for a person's age and head size. docs/formats.md has their file."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from ..base.errors import InputError
from ..base.protocols import SPLIT, protocol_of
from ..base.resources import resource_path
from ..formats.tables import read_text
from ..records.rows import Measure

FORMAT, VERSION = "hipposubfields-norms", 1
VARIABLES = ("age", "icv", "male")
MIDDLE_AGE, USUAL_ICV_ML = 55.0, 1500.0

Variables = Mapping[str, float]


@dataclass(frozen=True)
class Model:
    name: str
    side: str
    measure: str
    terms: dict[str, float]  # the weight of each product of variables, such as "age*age"; "" is the constant
    spread: float
    freedom: int | None = None  # its degrees, if few controls make the spread itself uncertain
    leverage: list[list[float]] | None = None  # the inverse of the terms' products over the controls

    def fits(self, variables: Variables) -> bool:
        return all(name in variables for term in self.terms for name in term.split("*") if name)

    def value_at(self, z: float, variables: Variables) -> float:
        mean, spread = self._usual(variables)
        return mean + spread * float(z if self.freedom is None else special.stdtrit(self.freedom, special.ndtr(z)))

    def z_of(self, value: float, variables: Variables) -> float:
        mean, spread = self._usual(variables)
        t = (value - mean) / spread
        if self.freedom is None:
            return t
        return math.copysign(special.ndtri(max(special.stdtr(self.freedom, -abs(t)), 1e-300)), t)

    def _usual(self, variables: Variables) -> tuple[float, float]:
        row = term_values(self.terms, variables)
        wider = 0.0 if self.leverage is None else max(row @ np.array(self.leverage) @ row, 0)
        return float(row @ list(self.terms.values())), self.spread * math.sqrt(1 + wider)


@dataclass(frozen=True)
class Norms:
    name: str
    protocol: str
    learned: bool  # whether the controls were segmented with a network
    ages: tuple[float, float] | None  # None if age plays no part
    caveat: str
    models: tuple[Model, ...]  # of a measure, the first that fits is used

    @staticmethod
    def of(content: Any) -> "Norms":
        try:
            if content["format"] != FORMAT:
                raise TypeError
            if content["version"] != VERSION:
                raise InputError(f"its format version is {content['version']}, not {VERSION}. Update HippoSubfields.")
            models = tuple(Model(**each) for each in content["models"])
            for model in models:
                if not (model.spread > 0 and math.isfinite(model.z_of(1, dict.fromkeys(VARIABLES, 1)))):
                    raise TypeError
            ages = content["ages"] and (float(content["ages"][0]), float(content["ages"][1]))
            texts = (str(content[key]) for key in ("name", "protocol"))
            return Norms(next(texts), next(texts), bool(content["learned"]), ages, str(content["caveat"]), models)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise InputError("these are no norms. Give a file made by `hipposubfields norms build`.") from error

    def model_for(self, name: str, side: str, measure: str, variables: Variables) -> Model | None:
        own = (each for each in self.models if (each.name, each.side, each.measure) == (name, side, measure))
        return next((each for each in own if each.fits(variables)), None)

    def objection(self, record: Mapping[str, Any]) -> str:
        """Why a result cannot be compared with them; empty if it can."""
        age, protocol = variables_of(record).get("age"), protocol_of(record)
        if self.protocol not in (protocol, protocol.removesuffix(SPLIT)):
            return f"the norms are for the protocol {self.protocol}, and these labels follow {protocol}"
        if self.learned != record["atlas"]["network"]:
            return f"the norms are for labels that were made {'with' if self.learned else 'without'} the network"
        if record["quality"]["verdict"] == "fail":
            return "the verdict is fail"
        if self.ages and age is None:
            return "no age was given"
        if self.ages and not self.ages[0] <= record["person"]["age"] <= self.ages[1]:
            return f"the norms cover only the ages from {self.ages[0]:g} to {self.ages[1]:g}"
        return ""

    def compare(self, measures: Iterable[Measure], record: Mapping[str, Any]) -> list[Measure]:
        """With a z-score and percentile wherever they apply. A side that the scan's edge cuts gets none."""
        variables, refused, compared = variables_of(record), self.objection(record), []
        for each in measures:
            model = None if refused or is_cut(each, record) else self.model_for(*key_of(each), variables)
            z = None if model is None else model.z_of(each.value, variables)
            percentile = None if z is None else round(100 * float(special.ndtr(z)), 2)
            compared.append(replace(each, z=None if z is None else round(z, 2), percentile=percentile))
        return compared


def key_of(measure: Measure) -> tuple[str, str, str]:
    return measure.name, measure.side, measure.measure


def is_cut(measure: Measure, record: Mapping[str, Any]) -> bool:
    sides = [evidence for side, evidence in record["sides"].items() if measure.side in (side, "both")]
    cut = {name for evidence in sides for name in evidence.get("cut_structures", ())}
    return measure.name in cut or bool(cut - {"EC"})


def variables_of(record: Mapping[str, Any]) -> dict[str, float]:
    """Those that are known: decades from 55 years, hundreds of ml from 1,500, and 0.5 for male or -0.5 for female."""
    person, icv = record.get("person") or {}, record["intracranial_volume_ml"]
    known = {} if person.get("age") is None else {"age": (person["age"] - MIDDLE_AGE) / 10}
    known |= {"icv": (icv - USUAL_ICV_ML) / 100} if icv else {}
    return known | ({"male": 0.5 if person["sex"] == "M" else -0.5} if person.get("sex") else {})


def term_values(terms: Iterable[str], variables: Variables) -> np.ndarray:
    return np.array([math.prod(variables[name] for name in term.split("*") if name) for term in terms], dtype=float)


def read_norms(path: Path) -> dict[str, Any]:
    """The content of the file, checked."""
    text = read_text(path)
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        content = None
    try:
        Norms.of(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return content


def norms_or_usual(content: Mapping[str, Any] | None) -> Norms:
    return _usual_norms() if content is None else Norms.of(content)


@cache
def _usual_norms() -> Norms:
    return Norms.of(read_norms(resource_path("norms.json")))
