"""The norms that come with the starter atlas: NOMIS's trend and spread, at the level of our own outline.

Each structure and part takes a share of that whole. Those shares, the thicknesses and the asymmetries are our own.
"""

import argparse
import csv
import math
import statistics
from dataclasses import asdict
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from HippoSubfieldsLib import segment
from HippoSubfieldsLib.core.files import write_json
from HippoSubfieldsLib.core.folders import resource_path
from HippoSubfieldsLib.core.images.label_table import HORN
from HippoSubfieldsLib.core.protocols import STARTER
from HippoSubfieldsLib.core.sides import SIDES
from HippoSubfieldsLib.results.measures.catalogue import USUAL_ICV_ML
from HippoSubfieldsLib.results.measures.norms import FORMAT, MIDDLE_AGE, SCALES, VERSION, Model, variables_of
from HippoSubfieldsLib.results.records.rows import BOTH, OCCUPANCY, PARTS, THICKNESS, VOLUME, WHOLE
from HippoSubfieldsLib.results.records.run import RunRecord

NOMIS_AGE = 54.96
NOMIS_ICV_ML = 1523.161
AGES = (18, 100)
# In hundreds of ml: a man's head against a woman's, and the spread of heads within one sex.
MALE_ICV = 1.8
ICV_SPREAD = 1.3
SETS = ("miccai2012", "adults")
CAVEAT = (
    "They are approximate: their trend and spread are those of FreeSurfer's outline (NOMIS, Potvin et al.), "
    "and all else was set on {count} young adults from two scanners."
)


def nomis_models(row: dict[str, str], side: str) -> list[Model]:
    """With head size, with sex in its place, and with neither. Its other terms are next to nothing."""
    age = 10 * float(row["age"])
    icv = 1e5 * float(row["etiv"])
    mean = float(row["intercept"]) + (age * (MIDDLE_AGE - NOMIS_AGE) / 10 + icv * (USUAL_ICV_ML - NOMIS_ICV_ML) / 100)
    by_age = {"": mean, "age": age, "age*age": 100 * float(row["age2"]), "age*age*age": 1000 * float(row["age3"])}
    with_icv = {"icv": icv, "age*icv": 1e6 * float(row["age_x_etiv"])}
    spread = math.sqrt(float(row["mse"]))
    model = partial(Model, WHOLE, side, VOLUME)
    return [
        model(by_age | with_icv, spread),
        model(by_age | {"male": icv * MALE_ICV}, math.hypot(spread, icv * ICV_SPREAD)),
        model(by_age, math.hypot(spread, icv * ICV_SPREAD, icv * MALE_ICV / 2)),
    ]


def measured(job: tuple[Path, dict[str, str]]) -> RunRecord:
    folder, row = job
    return segment(folder / row["image"], age=float(row["age"]), sex=row["sex"]).run


def scaled(model: Model, name: str, measure: str, factor: float, own_spread: float = 0) -> Model:
    """`own_spread` is that of the factor, as a share of it."""
    terms = {term: round(factor * weight, 3) for term, weight in model.terms.items()}
    spread = factor * math.hypot(model.spread, own_spread * model.terms[""])
    return Model(name, model.side, measure, terms, round(spread, 1))


def models_of(key: tuple[str, str, str], records: list[RunRecord], wholes: list[Model]) -> list[Model]:
    """`wholes` are those of the whole hippocampus on its side, which a volume follows."""
    name, side, measure = key
    rows = [{row.key: row.value for row in record.measures} for record in records]
    rows = [own for own in rows if key in own]
    if len(rows) < 0.8 * len(records):
        return []
    if side != BOTH and (name == HORN or measure == OCCUPANCY):
        # The horn widens with age at a rate that young controls cannot show, so these hold for their ages alone.
        scale = "logit" if measure == OCCUPANCY else "log"
        ages = [record.person.age or 0 for record in records]
        return [constant_model(key, [own[key] for own in rows], scale, [min(ages), 10 * math.ceil(max(ages) / 10)])]
    if side != BOTH and measure.endswith(VOLUME):
        shares = [own[key] / own[WHOLE, side, VOLUME] for own in rows]
        share = statistics.mean(shares)
        return [scaled(model, name, measure, share, statistics.stdev(shares) / share) for model in wholes]
    return [constant_model(key, [own[key] for own in rows])]


def constant_model(
    key: tuple[str, str, str], values: list[float], scale: str = "linear", ages: list[float] | None = None
) -> Model:
    there, _ = SCALES[scale]
    values = [float(there(value)) for value in values]
    mean, spread = (round(figure(values), 3) for figure in (statistics.mean, statistics.stdev))
    return Model(*key, {"": mean}, spread, len(values) - 1, [[round(1 / len(values), 4)]], scale, ages)


def is_printed(name: str, measure: str) -> bool:
    is_part = measure.startswith(PARTS)
    kinds = (VOLUME, THICKNESS, OCCUPANCY, "asymmetry_percent")
    return measure.endswith(kinds) and "icv" not in measure and (name == WHOLE or not is_part)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m recipes.norms", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with miccai2012, adults and norms")
    data = parser.parse_args().data

    def rows_of(name: str) -> list[dict[str, str]]:
        return list(csv.DictReader((data / name).read_text().splitlines()))

    with get_context("spawn").Pool(2) as pool:
        records = pool.map(measured, [(data / name, row) for name in SETS for row in rows_of(f"{name}/train.csv")])
    wholes: dict[str, list[Model]] = {BOTH: []}
    for side in SIDES:
        theirs = nomis_models(
            next(row for row in rows_of("norms/nomis-hippocampus.csv") if row["side"] == side[0]), side
        )
        fractions = [
            row.value / theirs[0].value_at(0, variables_of(record))
            for record in records
            for row in record.measures
            if row.key == (WHOLE, side, VOLUME)
        ]
        level = statistics.mean(fractions)
        print(
            f"{side}: {level:.3f} times FreeSurfer's volume, with a spread of {statistics.stdev(fractions) / level:.1%}"
        )
        wholes[side] = [scaled(model, WHOLE, VOLUME, level) for model in theirs]
    keys = dict.fromkeys(row.key for record in records for row in record.measures if is_printed(row.name, row.measure))
    models = [model for key in keys for model in models_of(key, records, wholes[key[1]])]
    content = {
        "format": FORMAT,
        "version": VERSION,
        "name": "those of the starter atlas",
        "protocol": STARTER,
        "network_id": records[0].network_id,
        "learned": True,
        "contrasts": ["T1"],
        "ages": AGES,
        "caveat": CAVEAT.format(count=len(records)),
        "models": [asdict(model) for model in models],
    }
    write_json(resource_path("norms.json"), content)


if __name__ == "__main__":
    main()
