"""How often the verdict flags wrong and good results of the starter atlas: `verdict [train|validation]`.

Each scan is segmented as it is and after each kind of spoiling, on one side, at a random strength.
"""

import json
import sys
from collections import Counter
from collections.abc import Iterator

import numpy as np

from HippoSubfieldsLib import InputError, Options, open_atlas
from HippoSubfieldsLib.atlas_making.cases import read_case
from HippoSubfieldsLib.cli.printing import print_table
from HippoSubfieldsLib.formats.manifest import read_manifest
from HippoSubfieldsLib.measures.metrics import dice
from HippoSubfieldsLib.pipeline.outcome import result_of
from HippoSubfieldsLib.pipeline.scan import Pipeline

from .common import DATA, WORK
from .spoiling import HIPPOCAMPI, SPOILERS

BANDS = {"under 0.7": (0, 0.7), "0.7 to 0.8": (0.7, 0.8), "0.8 or more": (0.8, 1.1)}


def trials(split: str) -> Iterator[dict]:
    atlas, cases = open_atlas(), read_manifest(DATA / f"miccai2012/{split}.csv")[:9]
    for number, case in enumerate(cases):
        clean, random = read_case(case), np.random.default_rng(int(case.id))
        for kind, spoil in enumerate([None, *SPOILERS]):
            side, strength = (
                ("left", "right")[(number + kind) % 2],
                ((number + 2 * kind) % len(cases) + random.random()) / len(cases),
            )
            scan, labels = spoil(*clean, side, strength, random) if spoil else clean
            trial = {"id": case.id, "kind": spoil.__name__ if spoil else "none", "strength": round(strength, 2)}
            try:
                result = result_of(Pipeline(scan, atlas, Options(side=side)))
            except InputError:
                yield trial | {"dice": 0.0, "verdict": "refused"}
                continue
            overlap = dice(np.isin(result.labels.array % 100, (1, 2, 3)), labels.array == HIPPOCAMPI[side])
            yield trial | {
                "dice": float(np.nan_to_num(overlap)),
                "verdict": result.quality.verdict,
                "record": result.record,
            }


def main() -> None:
    split, counts = sys.argv[1] if sys.argv[1:] else "validation", Counter[tuple[str, str, bool]]()
    WORK.mkdir(exist_ok=True)
    with (WORK / f"verdict-{split}.jsonl").open("w") as log:
        for trial in trials(split):
            print(json.dumps(trial), file=log, flush=True)
            band = next(name for name, (low, high) in BANDS.items() if low <= trial["dice"] < high)
            counts.update((kind, band, trial["verdict"] != "pass") for kind in (trial["kind"], "all"))
    rows = [
        [
            kind,
            *(
                f"{counts[kind, band, True]} of {counts[kind, band, True] + counts[kind, band, False]}"
                for band in BANDS
            ),
        ]
        for kind in ("none", *(each.__name__ for each in SPOILERS), "all")
    ]
    print_table(["Flagged, with Dice", *BANDS], rows)


if __name__ == "__main__":
    main()
