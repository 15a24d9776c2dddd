"""Norms: linear models of what is usual for a person's age and head size, and fitting them to a site's controls."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from ...core.errors import InputError
from ...core.folders import resource_path
from ...core.person import ADULT_YEARS
from ...core.protocols import SPLIT, UNRECORDED_NETWORKS, starter_of
from ...formats.tables import read_text
from ..records.rows import BOTH, T1_VOLUME, VOLUME, WHOLE, Measure
from ..records.run import RunRecord
from ..result import NormsFile
from .catalogue import QUANTITIES, USUAL_ICV_ML
from .dependability import reason_against_scan, reason_against_side

FORMAT = "hipposubfields-norms"
VERSION = 1
VARIABLES = ("age", "icv", "male")
MIDDLE_AGE = 55.0
RARE_Z = 1.96
OTHER_NETWORK = (
    "The norms were fitted to the labels of another network, which may shift every z-score. "
    "Segment this scan and any controls of your own with the same release."
)

# For each, the way there and back. A horn may have no volume at all, which makes an occupancy of 1.
SCALES: dict[str, tuple[Callable[[float], float], Callable[[float], float]]] = {
    "linear": (float, float),
    "log": (lambda value: math.log(max(value, 10)), math.exp),
    "logit": (lambda value: special.logit(min(max(value, 0.003), 0.997)), special.expit),
}

Variables = Mapping[str, float]
LEAST_CONTROLS = 8
CONTROLS_A_TERM = 4
CURVED_FROM_YEARS = 30  # of spread in age

Observation = tuple[Variables, float]


@dataclass(frozen=True)
class Model:
    name: str
    side: str
    measure: str
    terms: dict[str, float]  # the weight of each product of variables, such as "age*age"; "" is the constant
    spread: float
    freedom: int | None = None  # its degrees, if few controls make the spread itself uncertain
    leverage: list[list[float]] | None = None  # the inverse of the terms' products over the controls
    scale: str = "linear"  # on which the controls' values are normally distributed: one of SCALES
    ages: list[float] | None = None  # to which it is limited, if that is narrower than the norms' own range

    def fits(self, variables: Variables) -> bool:
        age = round(MIDDLE_AGE + 10 * variables.get("age", math.inf), 3)
        if self.ages and not self.ages[0] <= age <= self.ages[1]:
            return False
        return all(name in variables for term in self.terms for name in term.split("*") if name)

    def value_at(self, z: float, variables: Variables) -> float:
        mean, spread = self._usual(variables)
        t = z if self.freedom is None else special.stdtrit(self.freedom, special.ndtr(z))
        _, back = SCALES[self.scale]
        return float(back(mean + spread * t))

    def z_of(self, value: float, variables: Variables) -> float:
        mean, spread = self._usual(variables)
        there, _ = SCALES[self.scale]
        t = float(there(value) - mean) / spread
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
    network_id: str | None = None
    contrasts: tuple[str, ...] = ()  # of the controls' scans; empty if that was not recorded

    @staticmethod
    def of(content: Any) -> "Norms":
        try:
            if content["format"] != FORMAT:
                raise TypeError
            if content["version"] != VERSION:
                raise InputError(f"its format version is {content['version']}, not {VERSION}. Update HippoSubfields.")
            models = tuple(Model(**entry) for entry in content["models"])
            for model in models:
                if not (model.spread > 0 and math.isfinite(model.z_of(1, dict.fromkeys(VARIABLES, 1)))):
                    raise TypeError
            ages = content["ages"] and (float(content["ages"][0]), float(content["ages"][1]))
            learned = bool(content["learned"])
            protocol = str(content["protocol"])
            unrecorded = UNRECORDED_NETWORKS.get(starter_of(protocol) or "") if learned else None
            network_id = content.get("network_id", unrecorded)
            caveat = str(content["caveat"])
            contrasts = tuple(map(str, content.get("contrasts", ())))
            return Norms(
                str(content["name"]),
                protocol,
                learned,
                ages,
                caveat,
                models,
                str(network_id) if network_id else None,
                contrasts,
            )
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
            raise InputError("these are no norms. Give a file made by `hipposubfields norms build`.") from error

    def model_for(self, name: str, side: str, measure: str, variables: Variables) -> Model | None:
        return next((model for model in self._by_key.get((name, side, measure), ()) if model.fits(variables)), None)

    @cached_property
    def _by_key(self) -> dict[tuple[str, str, str], list[Model]]:
        models = defaultdict(list)
        for model in self.models:
            models[model.name, model.side, model.measure].append(model)
        return models

    def objection(self, record: RunRecord) -> str:
        """Say why a result's volumes cannot be compared with them, or nothing if they can."""
        age = record.person.age
        first = record.scan_used()
        if reason := self._objection_to_labels(record):
            return reason
        if first and self.contrasts and first.contrast not in self.contrasts:
            return f"the norms are for {' and '.join(self.contrasts)} scans, and another contrast gives other volumes"
        if reason := reason_against_scan(record):
            return reason
        if self.ages is None:
            return ""
        youngest, oldest = self.ages
        if age is None:
            return "no age was given"
        return "" if youngest <= age <= oldest else f"the norms cover only the ages from {youngest:g} to {oldest:g}"

    def _objection_to_labels(self, record: RunRecord) -> str:
        if self.protocol not in (record.protocol, record.protocol.removesuffix(SPLIT)):
            return f"the norms are for the protocol {self.protocol}, and these labels follow {record.protocol}"
        if self.learned != record.atlas.network:
            return f"the norms are for labels that were made {'with' if self.learned else 'without'} the network"
        return "the verdict is fail" if record.quality.verdict == "fail" else ""

    def is_too_young(self, record: RunRecord) -> bool:
        """Tell whether a person is a child whom these norms do not cover. No range of theirs holds then."""
        age = record.person.age
        return age is not None and age < min(self.ages[0] if self.ages else ADULT_YEARS, ADULT_YEARS)

    def usual_range(self, measure: Measure, record: RunRecord) -> tuple[float, float] | None:
        """Return the middle 95% of the controls. That of an asymmetry holds in any contrast, and needs no age."""
        variables = variables_of(record)
        model = self._model_of(measure, record, in_any_scan=measure.side == BOTH)
        return (model.value_at(-RARE_Z, variables), model.value_at(RARE_Z, variables)) if model else None

    def _model_of(self, measure: Measure, record: RunRecord, *, in_any_scan: bool = False) -> Model | None:
        """Find a measure's model, if the norms apply to it.

        There is none where its side is cut or unclear, or for DG once CA is split.
        """
        quantity = QUANTITIES.get(measure.measure)
        if quantity is None or self.is_too_young(record):
            return None
        if quantity.on_t1:
            return self._model_of(replace(measure, measure=quantity.on_t1), record.on_t1, in_any_scan=in_any_scan)
        if self._objection_to_labels(record) if in_any_scan or quantity.holds_in_any_scan else self.objection(record):
            return None
        sides = [side for side in record.sides if measure.side in (side, BOTH)]
        if record.is_cut(measure.name, measure.side) or any(reason_against_side(record, side) for side in sides):
            return None
        if self.protocol != record.protocol and measure.name == "DG":
            return None
        return self.model_for(*measure.key, variables_of(record))

    def are_of_another_network(self, record: RunRecord) -> bool:
        """Tell whether the norms are applied to a result although another network labelled their controls."""
        ids = {self.network_id, record.network_id}
        return len(ids) > 1 and None not in ids and not (self.objection(record) and self.objection(record.on_t1))

    def compare(self, measures: Iterable[Measure], record: RunRecord) -> list[Measure]:
        """Give each measure a z-score and a percentile wherever they apply.

        In an examination, the whole hippocampus has those of its volume on the T1.
        """
        variables = variables_of(record)
        measures = list(measures)
        on_t1 = {(WHOLE, row.side, VOLUME): row for row in measures if (row.name, row.measure) == (WHOLE, T1_VOLUME)}
        compared = []
        for measure in measures:
            basis = on_t1[measure.key] if measure.key in on_t1 and self.objection(record) else measure
            model = self._model_of(basis, record)
            if model is None:
                compared.append(replace(measure, z=None, percentile=None))
            else:
                z = model.z_of(basis.value, variables)
                compared.append(replace(measure, z=round(z, 2), percentile=round(100 * float(special.ndtr(z)), 2)))
        return compared


def variables_of(record: RunRecord, *, age: float | None = None) -> dict[str, float]:
    """Collect a person's known variables, at their own age or at another.

    They are decades from 55 years, hundreds of ml from 1,500, and 0.5 for male or -0.5 for female.
    """
    variables = {}
    age = record.person.age if age is None else age
    if age is not None:
        variables["age"] = (age - MIDDLE_AGE) / 10
    if record.intracranial_volume_ml:
        variables["icv"] = (record.intracranial_volume_ml - USUAL_ICV_ML) / 100
    if record.person.sex:
        variables["male"] = 0.5 if record.person.sex == "M" else -0.5
    return variables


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


def norms_of(site_norms: NormsFile | None) -> Norms:
    """Parse a site's norms, or else those that come with the starter atlas."""
    return _parsed(json.dumps(site_norms) if site_norms else None)


@lru_cache(maxsize=4)
def _parsed(text: str | None) -> Norms:
    return Norms.of(json.loads(text or resource_path("norms.json").read_text(encoding="utf-8")))


def fit_norms(controls: Sequence[RunRecord], name: str) -> dict[str, Any]:
    """Fit the content of a norms file. It holds only for the ages of those controls that have one.

    If enough of them have an age, the others are left out.
    """
    if len({(record.protocol, record.atlas.network) for record in controls}) > 1:
        raise InputError("the controls were segmented by different protocols or methods. Run their batch again.")
    if len({record.network_id for record in controls}) > 1:
        raise InputError("the controls were segmented by different networks. Run their batch again, with --renew.")
    ages = [record.person.age for record in controls if record.person.age is not None]
    if len(ages) >= LEAST_CONTROLS:
        controls = [record for record in controls if record.person.age is not None]
    observed = defaultdict(list)
    for record in controls:
        for measure in record.measures:
            quantity = QUANTITIES.get(measure.measure)
            if quantity and quantity.norm_scale and not record.is_cut(measure.name, measure.side):
                observed[measure.key].append((variables_of(record), measure.value))
    models = [model for key, rows in observed.items() for model in _models(key, rows)]
    if not models:
        raise InputError(f"norms need {LEAST_CONTROLS} controls with a usable result, and there are {len(controls)}.")
    return {
        "format": FORMAT,
        "version": VERSION,
        "name": name,
        "protocol": controls[0].protocol,
        "learned": controls[0].atlas.network,
        "network_id": controls[0].network_id,
        "contrasts": sorted({used.contrast for record in controls for used in record.scans if not used.is_second}),
        "ages": [math.floor(min(ages)), math.floor(max(ages)) + 1] if ages else None,
        "caveat": f"They come from {len(controls)} controls{'' if ages else ' of unknown age'}, "
        "and hold only for scans like theirs.",
        "models": [asdict(model) for model in models],
    }


def _models(key: tuple[str, str, str], rows: Sequence[Observation]) -> list[Model]:
    """Fit a measure with head size, then with sex in its place, then with neither: for a scan that lacks them."""
    ages = [variables["age"] for variables, _ in rows if "age" in variables]
    base = ["", "age"] if len(ages) == len(rows) and len(set(ages)) > 1 else [""]
    if "age" in base and 10 * np.ptp(ages) >= CURVED_FROM_YEARS and len(rows) >= 30:
        base.append("age*age")
    sized = [[*base, "icv"], [*base, "male"]] if QUANTITIES[key[2]].grows_with_head else []
    return [model for terms in (*sized, base) if (model := _fit(key, terms, rows))]


def _fit(key: tuple[str, str, str], terms: list[str], rows: Sequence[Observation]) -> Model | None:
    needed = {name for term in terms for name in term.split("*") if name}
    rows = [row for row in rows if needed <= set(row[0])]
    if len(rows) < max(LEAST_CONTROLS, CONTROLS_A_TERM * len(terms)):
        return None
    design = np.array([term_values(terms, row) for row, _ in rows])
    scale = QUANTITIES[key[2]].norm_scale or "linear"
    to_scale, _ = SCALES[scale]
    values = np.array([to_scale(value) for _, value in rows])
    weights, _, rank, _ = np.linalg.lstsq(design, values, rcond=None)
    spread = float(np.sqrt(np.sum((values - design @ weights) ** 2) / (len(rows) - len(terms))))
    if rank < len(terms) or not spread > 1e-6:
        return None
    leverage = np.linalg.inv(design.T @ design).tolist()
    return Model(*key, dict(zip(terms, weights.tolist(), strict=True)), spread, len(rows) - len(terms), leverage, scale)
