"""The norms that come with the starter atlas: NOMIS's trend and spread, at the level of our own outline."""

import argparse
import csv
import math
import statistics
from dataclasses import asdict, replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from HippoSubfieldsLib import segment
from HippoSubfieldsLib.base.files import write_json
from HippoSubfieldsLib.base.protocols import STARTER
from HippoSubfieldsLib.base.resources import resource_path
from HippoSubfieldsLib.base.sides import SIDES
from HippoSubfieldsLib.measures.names import VOLUME, WHOLE
from HippoSubfieldsLib.measures.norms import FORMAT, MIDDLE_AGE, USUAL_ICV_ML, VERSION, Model, variables_of
from HippoSubfieldsLib.records.run import RunRecord

NOMIS_AGE = 54.96
NOMIS_ICV_ML = 1523.161
AGES = (18, 100)
# In hundreds of ml: a man's head against a woman's, and the spread of heads within one sex.
MALE_ICV = 1.8
ICV_SPREAD = 1.3
CAVEAT = (
    "They are approximate: their trend and spread are those of FreeSurfer's outline (NOMIS, Potvin et al.), "
    "and their level was set on {count} healthy young adults from one scanner."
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


def measured(folder: Path, row: dict[str, str]) -> tuple[RunRecord, dict[str, float]]:
    result = segment(folder / row["image"], age=float(row["age"]), sex=row["sex"])
    return result.run, {e.side: e.value for e in result.measures if (e.name, e.measure) == (WHOLE, VOLUME)}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m recipes.norms", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with miccai2012 and norms")
    data = parser.parse_args().data
    brains, nomis = (
        list(csv.DictReader((data / name).read_text().splitlines()))
        for name in ("miccai2012/train.csv", "norms/nomis-hippocampus.csv")
    )
    with get_context("spawn").Pool(2) as pool:
        results = pool.map(partial(measured, data / "miccai2012"), brains)
        models = []
    for side in SIDES:
        own = nomis_models(next(row for row in nomis if row["side"] == side[0]), side)
        fractions = [volumes[side] / own[0].value_at(0, variables_of(record)) for record, volumes in results]
        level = statistics.mean(fractions)
        print(
            f"{side}: {level:.3f} times FreeSurfer's volume, with a spread of {statistics.stdev(fractions) / level:.1%}"
        )
        for model in own:
            terms = {term: round(level * weight, 2) for term, weight in model.terms.items()}
            models.append(asdict(replace(model, terms=terms, spread=round(level * model.spread, 1))))
    about = {"format": FORMAT, "version": VERSION, "name": "those of the starter atlas", "protocol": STARTER}
    about["network_id"] = results[0][0].network_id
    content = {"learned": True, "ages": AGES, "caveat": CAVEAT.format(count=len(results)), "models": models}
    write_json(resource_path("norms.json"), about | content)


if __name__ == "__main__":
    main()
