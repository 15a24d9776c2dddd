"""A site's own norms, from the measures of its controls."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from ...core.errors import InputError
from ..records.run import RunRecord
from .catalogue import QUANTITIES
from .norms import FORMAT, SCALES, VERSION, Model, Variables, term_values, variables_of

LEAST_CONTROLS = 8
CONTROLS_A_TERM = 4
CURVED_FROM_YEARS = 30  # of spread in age

Observation = tuple[Variables, float]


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
    """With head size, then with sex in its place, then with neither: for a scan that lacks them."""
    ages = [variables["age"] for variables, _ in rows if "age" in variables]
    base = ["", *["age"] * (len(ages) == len(rows) and len(set(ages)) > 1)]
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
