"""How much of a loss in one subfield is measured, on real scans that were not trained on: `slope [KIND ...]`.

Each subfield in turn is shrunk by a quarter. The slope is its measured change over its true one. What a neighbour is
charged is its own false change in percent, over the same true one. The figures are stored in Resources, from where
the report and the panel quote them.
"""

import json
import sys
from collections import defaultdict

import numpy as np

from HippoSubfieldsLib.core.files import write_json
from HippoSubfieldsLib.core.folders import resource_path
from HippoSubfieldsLib.core.protocols import STARTER
from HippoSubfieldsLib.formats.volume_files import read_image
from HippoSubfieldsLib.results.measures.dependability import SENSITIVITY_FILE
from HippoSubfieldsLib.studies.atlases.starter.assembly import starter_network

from .common import DATA, STRUCTURES, in_processes, print_means, segmented
from .selective import shrink_structure

SCANS = {
    "fine-t2": ["highres-t2/t2-slab.nii.gz"],
    "t1": [
        "miccai2012/images/1003.nii.gz",
        "miccai2012/images/1113.nii.gz",
        "adults/images/ds2748-04.nii.gz",
        "adults/images/ixi279.nii.gz",
        "heads/chris_t1.nii.gz",
    ],
    "thick": ["clinical/ms01_visit2_T2.nii.gz", "clinical/ms03_visit2_FLAIR.nii.gz", "clinical/ms03_visit2_T1.nii.gz"],
}
SUBFIELDS = ("CA", "DG", "Sub", "EC")
SIDE_OFFSETS = (0, 100)
LOSS = 0.27


def responses(job: tuple[str, str]) -> dict[str, list[float]]:
    """For each side, the slope of the subfield that was shrunk, and what each other one was charged."""
    path, shrunk = job
    scan = read_image(DATA / path)
    before = segmented(scan)
    values = [STRUCTURES[shrunk] + offset for offset in SIDE_OFFSETS]
    changed_scan, true_changes = shrink_structure(scan, before.labels, values, LOSS)
    after = segmented(changed_scan)
    found = defaultdict(list)
    for name in SUBFIELDS:
        for offset in SIDE_OFFSETS:
            value = STRUCTURES[name] + offset
            measured = np.sum(after.labels.array == value) / np.sum(before.labels.array == value) - 1
            false_change = measured if name == shrunk else measured - true_changes[value]
            found[name].append(false_change / true_changes[STRUCTURES[shrunk] + offset])
    return found


def store(kind: str, slopes: dict[str, list[float]], charged: dict[str, list[float]]) -> None:
    path = resource_path(SENSITIVITY_FILE)
    by_network = json.loads(path.read_text(encoding="utf-8"))
    by_network.setdefault(starter_network(STARTER).id, {})[kind] = {
        "slopes": {name: round(float(np.mean(values)), 2) for name, values in slopes.items()},
        "charged": round(max(float(np.mean(values)) for values in charged.values()), 2),
    }
    write_json(path, by_network)


def main() -> None:
    for kind in sys.argv[1:] or SCANS:
        jobs = [(path, shrunk) for path in SCANS[kind] for shrunk in SUBFIELDS]
        slopes: dict[str, list[float]] = defaultdict(list)
        charged: dict[str, list[float]] = defaultdict(list)
        for (_, shrunk), found in zip(jobs, in_processes(responses, jobs), strict=True):
            slopes[shrunk] += found.pop(shrunk)
            for name, values in found.items():
                charged[f"{shrunk} to {name}"] += values
        print_means(f"{kind}: slope", slopes)
        print_means(f"{kind}: charged to a neighbour", charged)
        store(kind, slopes, charged)


if __name__ == "__main__":
    main()
