"""How often the verdict flags wrong and good results of the starter atlas: `verdict [train|validation] [ROUNDS]`.

In a round, each of nine scans is segmented after each kind of spoiling, on one side, at a random strength. On the
training split, the weights of the expected Dice are fitted too.
"""

import json
import sys
from collections import Counter
from functools import lru_cache

import numpy as np
from scipy import optimize

from HippoSubfieldsLib import InputError
from HippoSubfieldsLib.cli.printing import print_table
from HippoSubfieldsLib.core.images.similarity import dice
from HippoSubfieldsLib.core.typed_json import from_json
from HippoSubfieldsLib.formats.labelled_sets import Case, read_manifest
from HippoSubfieldsLib.results.records.quality import SideEvidence
from HippoSubfieldsLib.segmentation.evidence.side_evidence import SIGNS, features
from HippoSubfieldsLib.studies.atlases.cases import read_case

from .common import DATA, WHOLE, WORK, in_processes, segmented
from .spoiling import HIPPOCAMPI, SPOILERS

BANDS = {"under 0.7": (0, 0.7), "0.7 to 0.8": (0.7, 0.8), "0.8 or more": (0.8, 1.1)}
SCANS = 9
_read = lru_cache(maxsize=1)(read_case)


def trial(job: tuple[Case, int, int]) -> dict:
    case, number, kind = job
    random = np.random.default_rng((int(case.id), number, kind))
    spoil = SPOILERS[kind]
    side = ("left", "right")[(number + kind) % 2]
    strength = ((number + 2 * kind) % SCANS + random.random()) / SCANS
    scan, labels = spoil(*_read(case), side, strength, random)
    about = {"id": case.id, "kind": spoil.__name__, "strength": round(strength, 2)}
    try:
        result = segmented(scan, side=side)
    except InputError:
        return about | {"dice": 0.0, "verdict": "refused"}
    overlap = float(np.nan_to_num(dice(np.isin(result.labels.array % 100, WHOLE), labels.array == HIPPOCAMPI[side])))
    return about | {"dice": overlap, "verdict": result.quality.verdict, "record": result.record}


def fitted_weights(trials: list[dict]) -> np.ndarray:
    """Any Dice under 0.55 is as wrong as another. What the scan does not show cannot be estimated."""
    sides = [(side, trial["dice"]) for trial in trials for side in trial.get("record", {"sides": {}})["sides"].values()]
    sides = [(side, overlap) for side, overlap in sides if side["volume_mm3"] and not side["cut_structures"]]
    known = np.array([features(from_json(SideEvidence, side)) for side, _ in sides])
    wanted = np.maximum([side for _, side in sides], 0.55)
    ridge = np.sqrt(0.02) * np.diag([0] + [1] * (known.shape[1] - 1))
    bounds = np.where(np.array(SIGNS) > 0, 0, -np.inf), np.where(np.array(SIGNS) < 0, 0, np.inf)
    return optimize.lsq_linear(np.vstack([known, ridge]), np.r_[wanted, np.zeros(len(ridge))], bounds).x


def main() -> None:
    split = sys.argv[1] if sys.argv[1:] else "validation"
    rounds = int(sys.argv[2]) if sys.argv[2:] else 1
    cases = read_manifest(DATA / f"miccai2012/{split}.csv")[:SCANS]
    counts = Counter[tuple]()
    trials = []
    jobs = [(case, n, kind) for n, case in enumerate(cases * rounds) for kind in range(len(SPOILERS))]
    WORK.mkdir(exist_ok=True)
    with (WORK / f"verdict-{split}.jsonl").open("w") as log:
        for outcome in in_processes(trial, jobs):
            print(json.dumps(outcome), file=log, flush=True)
            trials.append(outcome)
            band = next(name for name, (low, high) in BANDS.items() if low <= outcome["dice"] < high)
            counts.update((kind, band) for kind in (outcome["kind"], "all"))
            counts.update((kind, band, outcome["verdict"] != "pass") for kind in (outcome["kind"], "all"))
    rows = [
        [kind, *(f"{counts[kind, band, True]} of {counts[kind, band]}" for band in BANDS)]
        for kind in (*(spoiler.__name__ for spoiler in SPOILERS), "all")
    ]
    print_table(["Flagged, with Dice", *BANDS], rows)
    if split == "train":
        print("Weights of the expected Dice:", fitted_weights(trials).round(3).tolist())


if __name__ == "__main__":
    main()
