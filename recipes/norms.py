"""The norms that come with the starter atlas.

Each structure has the trend and the spread of its namesake in NOMIS, at the level of our own outline. The asymmetries
and the FLAIR's signal are our own.
"""

import argparse
import csv
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from HippoSubfieldsLib import segment
from HippoSubfieldsLib.core.files import write_json
from HippoSubfieldsLib.core.folders import resource_path
from HippoSubfieldsLib.core.images.label_table import AMYGDALA, HORN
from HippoSubfieldsLib.core.protocols import STARTER
from HippoSubfieldsLib.core.sides import SIDES
from HippoSubfieldsLib.results.measures.catalogue import USUAL_ICV_ML
from HippoSubfieldsLib.results.measures.norms import (
    FORMAT,
    MIDDLE_AGE,
    SCALES,
    VERSION,
    Model,
    term_values,
    variables_of,
)
from HippoSubfieldsLib.results.records.rows import BOTH, OCCUPANCY, PARTS, THICKNESS, VOLUME, WHOLE
from HippoSubfieldsLib.results.records.run import RunRecord

Key = tuple[str, str, str]
Variables = dict[str, float]

NOMIS_AGE = 54.96
NOMIS_ICV_ML = 1523.161
AGES = (18, 100)
# In hundreds of ml: a man's head against a woman's, and the spread of heads within one sex.
MALE_ICV = 1.8
ICV_SPREAD = 1.3
BY_AGE = ("", "age", "age*age", "age*age*age")
BY_ICV = ("icv", "age*icv")
SETS = ("miccai2012", "adults")
REGIONS = {
    WHOLE: ("whole_hippocampus",),
    "CA": ("ca1", "ca3"),
    "DG": ("ca4", "gc-ml-dg"),
    "Sub": ("subiculum", "presubiculum"),
    "EC": ("entorhinal",),
    "Fimbria": ("fimbria", "whole_hippocampus"),  # ours is mostly alveus, which follows the hippocampus
    AMYGDALA: ("amygdala",),
    HORN: ("temporal_horn",),
    "Perirhinal cortex": ("perirhinal",),
    "Parahippocampal cortex": ("parahippocampal",),
}
FLAIR_SIGNAL = "flair_signal_to_cortex"
CAVEAT = (
    "They are approximate. Their trends and spreads are those of FreeSurfer's outlines (NOMIS, Potvin et al.), and "
    "their level was set on {adults} young adults, many with depression. The FLAIR's range rests on only {flairs} "
    "people, who have multiple sclerosis or a stroke."
)


@dataclass(frozen=True)
class Trend:
    """The usual value for an age and a head, and the spread around it, on one of the norms' scales."""

    mean: Callable[[Variables], float]
    spread: float
    scale: str = "linear"


class Nomis:
    """One side's regressions. Their terms for the scanner and for sex are left out, as our own level replaces them."""

    def __init__(self, rows: Sequence[dict[str, str]], side: str) -> None:
        self._rows = {row["region"]: row for row in rows if row["side"] == side[0]}

    def trend_of(self, name: str, measure: str) -> Trend:
        if measure == OCCUPANCY:  # its logit is the logarithm of the hippocampus over the horn
            whole, horn = self.trend_of(WHOLE, VOLUME), self.trend_of(HORN, VOLUME)
            spread = math.hypot(horn.spread, whole.spread / whole.mean({"age": 0, "icv": 0}))
            return Trend(lambda person: math.log(whole.mean(person)) - horn.mean(person), spread, "logit")
        if measure == THICKNESS and name == "EC":
            return Trend(self._sum_of(["entorhinal_thickness"]).mean, 0)
        if measure == THICKNESS:  # NOMIS has none. A ribbon that keeps its length thins as the root of its volume
            volume = self.trend_of(name, VOLUME)
            return Trend(lambda person: math.sqrt(volume.mean(person | {"icv": 0})), 0)
        found = self._sum_of(["hippocampal_tail"] if measure.startswith("tail") else REGIONS[name])
        if name == HORN:
            return Trend(lambda person: math.log(10) * found.mean(person), math.log(10) * found.spread, "log")
        return found

    def _sum_of(self, regions: Sequence[str]) -> Trend:
        rows = [self._rows[region] for region in regions]

        def mean(person: Variables) -> float:
            years = MIDDLE_AGE + 10 * person["age"] - NOMIS_AGE
            mm3 = 1000 * (USUAL_ICV_ML + 100 * person["icv"] - NOMIS_ICV_ML)
            values = {"intercept": 1, "age": years, "age2": years**2, "age3": years**3, "etiv": mm3}
            values["age_x_etiv"] = years * mm3
            return sum(float(row[term]) * value for row in rows for term, value in values.items())

        return Trend(mean, sum(math.sqrt(float(row["mse"])) for row in rows))


def levelled(trend: Trend, controls: Sequence[tuple[Variables, float]]) -> Trend:
    """Bring a trend to our controls' level. Their own spread counts where it is the larger."""
    there, _ = SCALES[trend.scale]
    ours = np.array([there(value) for _, value in controls])
    theirs = np.array([trend.mean(person) for person, _ in controls])
    factor, offset = (np.mean(ours / theirs), 0) if trend.scale == "linear" else (1, np.mean(ours - theirs))
    spread = max(factor * trend.spread, np.std(ours - factor * theirs - offset, ddof=1))
    return Trend(lambda person: float(factor * trend.mean(person) + offset), float(spread), trend.scale)


def models_of(key: Key, trend: Trend) -> list[Model]:
    """Write a trend as polynomials: with the head's size, with sex in its place, and with neither."""
    people = [{"age": (age - MIDDLE_AGE) / 10, "icv": icv} for age in np.linspace(*AGES, 30) for icv in (-2, 0, 2)]
    design = [term_values((*BY_AGE, *BY_ICV), person) for person in people]
    weights = np.linalg.lstsq(design, [trend.mean(person) for person in people], rcond=None)[0]
    terms = dict(zip((*BY_AGE, *BY_ICV), weights.round(5).tolist(), strict=True))
    by_age = {term: terms[term] for term in BY_AGE}
    icv = terms["icv"]
    variants = [
        (terms, trend.spread),
        (by_age | {"male": round(icv * MALE_ICV, 5)}, math.hypot(trend.spread, icv * ICV_SPREAD)),
        (by_age, math.hypot(trend.spread, icv * ICV_SPREAD, icv * MALE_ICV / 2)),
    ]
    return [Model(*key, own, round(spread, 4), scale=trend.scale) for own, spread in variants]


def constant_model(key: Key, values: Sequence[float], people: int) -> Model:
    mean, spread = (round(figure(values), 4) for figure in (statistics.mean, statistics.stdev))
    return Model(*key, {"": mean}, spread, people - 1, [[round(1 / people, 4)]])


def is_printed(name: str, measure: str) -> bool:
    is_part = measure.startswith(PARTS)
    kinds = (VOLUME, THICKNESS, OCCUPANCY, "asymmetry_percent")
    return measure.endswith(kinds) and "icv" not in measure and (name == WHOLE or not is_part)


def adult(job: tuple[Path, dict[str, str]]) -> RunRecord:
    folder, row = job
    return segment(folder / row["image"], age=float(row["age"]), sex=row["sex"]).run


def flair_signals(flair: Path) -> list[float]:
    """Measure both sides, with labels from the FLAIR itself and from the same visit's T1."""
    results = segment(flair), segment([flair.with_name(flair.name.replace("FLAIR", "T1")), flair])
    return [
        row.value for result in results for row in result.measures if (row.name, row.measure) == (WHOLE, FLAIR_SIGNAL)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m recipes.norms", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with miccai2012, adults, clinical, pairs and norms")
    data = parser.parse_args().data

    def rows_of(name: str) -> list[dict[str, str]]:
        return list(csv.DictReader((data / name).read_text().splitlines()))

    flairs = [path for name in ("clinical", "pairs") for path in sorted((data / name).glob("*_FLAIR.nii.gz"))]
    of_people = {path.name.split("_")[0]: path for path in flairs}
    with get_context("spawn").Pool(2) as pool:
        records = pool.map(adult, [(data / name, row) for name in SETS for row in rows_of(f"{name}/train.csv")])
        signals = [value for own in pool.map(flair_signals, of_people.values()) for value in own]
    regressions = [*rows_of("norms/nomis-hippocampus.csv"), *rows_of("norms/nomis-regions.csv")]
    observed: dict[Key, list[tuple[Variables, float]]] = {}
    for record in records:
        for row in (row for row in record.measures if is_printed(row.name, row.measure)):
            observed.setdefault(row.key, []).append((variables_of(record), row.value))
    models = [constant_model((WHOLE, side, FLAIR_SIGNAL), signals, len(of_people)) for side in SIDES]
    for (name, side, measure), controls in observed.items():
        if side == BOTH:
            models.append(constant_model((name, side, measure), [value for _, value in controls], len(controls)))
        else:
            trend = levelled(Nomis(regressions, side).trend_of(name, measure), controls)
            models += models_of((name, side, measure), trend)
    content = {
        "format": FORMAT,
        "version": VERSION,
        "name": "those of the starter atlas",
        "protocol": STARTER,
        "network_id": records[0].network_id,
        "learned": True,
        "contrasts": ["T1"],
        "ages": AGES,
        "caveat": CAVEAT.format(adults=len(records), flairs=len(of_people)),
        "models": [asdict(model) for model in models],
    }
    write_json(resource_path("norms.json"), content)
    print(f"FLAIR signal: {min(signals)} to {max(signals)}, from {len(signals)} values")


if __name__ == "__main__":
    main()
